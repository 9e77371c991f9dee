import { duration, integer, type OutputContext, oneOf, size, type Values } from "fluentd-ts/plugin";
import type { PathPattern } from "./path-pattern.js";

export const limitParams = {
  rotate_size: size({
    optional: true,
    min: 1,
    doc: "With `append`, a file is renamed before it would grow past this size, and a new one is begun.",
  }),
  rotate_compress: oneOf(["gz", "gzip", "zstd"], { optional: true, doc: "Compress files once they are closed." }),
  max_files: integer({
    optional: true,
    min: 1,
    doc: "How many closed files are kept, for each tag or other value in `path`. Older ones are deleted.",
  }),
  max_age: duration({ optional: true, min: 1, doc: "Closed files are deleted this long after their last write." }),
  max_total_size: size({
    optional: true,
    min: 1,
    doc: "The most that all files of the output hold together. Past it, the oldest closed files are deleted.",
  }),
};

export type Limits = Values<typeof limitParams> & { readonly append: boolean; readonly compress: string };

/** The parameters that act on closed files. */
export const RETENTION = ["rotate_compress", "max_files", "max_age", "max_total_size"] as const;

export function checkLimits(limits: Limits, pattern: PathPattern, context: OutputContext): void {
  const { append, rotate_size, max_total_size = Infinity } = limits;
  if (context.given("rotate_age")) {
    context.advise(
      '"rotate_age" is only for the log of the daemon. Here, "max_files" and "max_age" delete old files, and "timekey" begins new ones',
      "rotate_age",
    );
  }
  if (rotate_size !== undefined && !append) {
    // Fluentd ignores it, so configurations that have it must go on running.
    context.advise(
      '"rotate_size" has no effect without "append true". Without that, each chunk is a file, and "chunk_limit_size" limits its size',
      "rotate_size",
    );
  }
  if (rotate_size !== undefined && max_total_size < rotate_size) {
    context.refuse('"max_total_size" must not be less than "rotate_size"', "max_total_size");
  }
  if (limits.rotate_compress && limits.compress !== "text") {
    context.refuse('"compress" has compressed the files already; leave out it or "rotate_compress"', "rotate_compress");
  }
  if (!append || rotate_size !== undefined || pattern.hasTime || pattern.hasChunkId) return;
  // The file of a tag that has fallen silent still grows old.
  const idle = RETENTION.find((name) => limits[name] !== undefined && !(name === "max_age" && pattern.hasEventData));
  if (idle) {
    context.refuse(
      `"${idle}" acts on closed files, but none is closed without "rotate_size" or a time in "path"`,
      idle,
    );
  }
}
