// Takes lines from `fluentd-ts test` and `parse` the way that lines of a file go.
import type { Context, Sample } from "fluentd-ts/plugin";
import { assemblerFor, release } from "./assemblers.js";
import { Complaints } from "./complaints.js";
import type { Encoding } from "./encodings.js";
import { Events } from "./events.js";
import { Leftover } from "./leftover.js";
import type { Settings } from "./params.js";
import type { TailedFile } from "./tailed-file.js";
import { Track } from "./track.js";

/** Without a `path`, the lines stand for the first that is configured, wildcards and all. */
export function sampleOf(settings: Settings, encoding: Encoding | undefined, context: Context, path?: string): Sample {
  const complaints = new Complaints(context);
  const events = new Events(settings, complaints);
  const assembler = assemblerFor(settings, events, complaints);
  const track = new Track(path ?? settings.path.split(settings.path_delimiter)[0].trim());
  const leftover = new Leftover(0);
  // A file in UTF-16 or UTF-32 cannot be cut into lines before it is decoded, so its sample is UTF-8 already.
  const decode = encoding?.newline.length === 1 ? encoding.decode : undefined;
  let offset = 0;

  function emitAfter(work: () => void): void {
    // Each line begins a new period, so that no complaint is held back.
    complaints.sumUp(Infinity);
    events.begin(track);
    work();
    context.emit(events.finish());
  }

  return {
    take(line) {
      const text = decode && typeof line !== "string" ? decode(line) : line;
      const bytes = Buffer.concat([Buffer.from(text), Buffer.of(10)]);
      const { max_line_size: limit } = settings;
      if (line.length >= limit) context.drop(1, "line_too_long", `received line length is longer than ${limit}`);
      else emitAfter(() => assembler.line({ leftover, track } as TailedFile, bytes, 0, bytes.length, offset));
      offset += bytes.length;
      return leftover.heldFrom >= 0;
    },
    end: () => emitAfter(() => release(leftover, events)),
  };
}
