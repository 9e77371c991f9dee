import {
  boolean,
  defineOutput,
  formatOf,
  formatterSection,
  type OutputContext,
  oneOf,
  string,
  type Values,
} from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { ChunkFiles } from "../common/files/chunk-files.js";
import { checkLimits, limitParams, RETENTION } from "../common/files/retention/limits.js";
import { INDEX, PathPattern } from "../common/files/retention/path-pattern.js";
import { Retention } from "../common/files/retention/retention.js";
import { COMPRESSED_SUFFIX } from "../common/files/rotate.js";
import { timeFormatFor } from "../common/files/slice-format.js";
import { symlinkKeeper } from "../common/files/symlink.js";

const params = {
  path: string({ doc: "The start of the file name, with placeholders. A `*` marks where time and index go." }),
  add_path_suffix: boolean({ default: true, doc: "End the name with `path_suffix`." }),
  path_suffix: string({ default: ".log", doc: "The ending of the name." }),
  append: boolean({ default: false, doc: "Add each chunk to one file, instead of a new file with the next index." }),
  compress: oneOf(["text", "gz", "gzip", "zstd"], { default: "text", doc: "How files are compressed." }),
  recompress: boolean({ default: false, doc: "Compress a chunk anew even if the buffer has compressed it." }),
  symlink_path: string({
    optional: true,
    doc: "A symlink that is kept pointing at the newest chunk file being filled.",
  }),
  symlink_path_use_relative: boolean({ default: false, doc: "Make that symlink relative." }),
  time_slice_format: string({
    optional: true,
    doc: "The v0.12 way to give the time in the name, and with it the `timekey`.",
  }),
  ...limitParams,
  format: formatterSection({ defaults: { "@type": "out_file" } }),
  inject: injectSection(),
};

type Params = Values<typeof params>;

function pathTemplate(
  { path, append, add_path_suffix, path_suffix, time_slice_format }: Params,
  context: OutputContext,
): string {
  const { timekey } = context.chunking;
  const index = append ? "" : INDEX;
  const suffix = add_path_suffix ? path_suffix : "";
  if (timekey === undefined) {
    if (path.includes("*")) context.refuse('a "path" with * needs the chunk key "time"', "path");
    return path + index + suffix;
  }
  const time = time_slice_format ?? timeFormatFor(timekey);
  if (path.includes("*")) return path.replaceAll("*", () => time + index);
  const directives = time_slice_format === undefined ? (time.match(/../g) ?? []) : [];
  const missing = directives.filter((directive) => !path.includes(directive));
  if (missing.length === directives.length) return `${path}.${time}${index}${suffix}`;
  if (missing.length > 0)
    context.refuse(`"path" lacks ${missing.join(", ")} for a timekey of ${timekey} seconds`, "path");
  return path + index + suffix;
}

export default defineOutput({
  type: "file",
  summary: "Writes events to files.",
  params,
  buffer: { keys: ["time"], defaults: { "@type": "file", timekey: "1d" }, pathFrom: "path" },
  async create(values, context) {
    const { append, recompress, format, inject } = values;
    const compression = values.compress === "gz" ? "gzip" : values.compress;
    const text = pathTemplate(values, context) + COMPRESSED_SUFFIX[compression];
    // A secondary cannot choose its chunk keys, so only its time placeholders have to fit them.
    if (!context.isSecondary) context.chunking.template("path", text, { check: "exact" });
    else if (context.chunking.timekey === undefined && /%[dHMS]/.test(text)) {
      context.refuse('"path" has time placeholders, but "time" is not a chunk key of <buffer>', "path");
    }
    // Expanded in parts, so that event data cannot pass for the place of the index.
    const parts = text.split(INDEX).map((part) => context.chunking.template("path", part, { check: "none" }));
    const pattern = new PathPattern(text);
    checkLimits(values, pattern, context);
    const hasGaps = RETENTION.some((name) => values[name] !== undefined);
    const files = new ChunkFiles(
      { template: text, compression, recompress, rotateSize: append ? values.rotate_size : undefined, hasGaps },
      context,
    );
    await files.checkWritable("path");
    const { configuration } = context;
    const retention =
      hasGaps && configuration ? new Retention(values, pattern, files.turns, configuration, context) : undefined;
    return {
      format: inject.addsNothing ? formatOf(format) : (event, out) => format.format(inject.apply(event), out),
      chunkStaged: symlinkKeeper(values, context),
      write(chunk) {
        const expanded = parts.map((part) => part.expand(chunk));
        const writing = append
          ? files.append(chunk, expanded.join(INDEX))
          : files.create(chunk, (index) => expanded.join(`_${index}`));
        return writing.finally(() => retention?.noteWrite());
      },
      start: () => retention?.start(),
      close: () => retention?.close(),
    };
  },
});
