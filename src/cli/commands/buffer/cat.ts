import { Batch } from "../../../event/batch.js";
import { packToJson, toJson, writeJsonString } from "../../../event/codec/pack-to-json.js";
import { Writer } from "../../../event/codec/writer.js";
import { messageOf } from "../../../log/errors.js";
import { compileIso8601 } from "../../../time/strftime.js";
import { UTC } from "../../../time/zone.js";
import { defineCommand, UsageError } from "../command.js";
import { printable } from "../terminal.js";
import { type Content, Reading, type Run, recordEnd } from "./content.js";
import { following, inspect, problemsOf } from "./inspect.js";
import { ABOUT_PATHS, filesIn, OPERANDS } from "./listing.js";
import { Progress } from "./progress.js";

const TIME = compileIso8601(UTC, 9);

function writeEvents({ bytes, count }: Run, tag: string | undefined, json: boolean, out: Writer): void {
  const opening = Buffer.from(json ? `{"tag":${toJson(tag)},"time":"` : "");
  const middle = Buffer.from(json ? '","record":' : tag ? ` ${printable(tag)} ` : " ");
  for (const event = new Batch("", count, bytes).cursor(); event.next(); ) {
    out.append(opening);
    TIME.write(event.seconds, event.nanos, out);
    out.append(middle);
    event.end = packToJson(bytes, event.record, out);
    out.text(json ? "}\n" : "\n");
  }
}

function writeFormatted({ bytes }: Run, { format, key }: Content, json: boolean, out: Writer): void {
  const opening = Buffer.from(json ? `{"tag":${toJson(key.tag)},"${format === "msgpack" ? "value" : "text"}":` : "");
  for (let at = 0; at < bytes.length; ) {
    out.append(opening);
    const end = format === "opaque" ? bytes.length : recordEnd(format, bytes, at);
    const textEnd = end - (format === "lines" ? 1 : format === "json_array" ? 2 : 0);
    if (format === "msgpack") packToJson(bytes, at, out);
    else if (json) writeJsonString(bytes, at, textEnd, out);
    else out.copy(bytes, at, textEnd);
    at = end;
    out.text(json ? "}\n" : "\n");
  }
}

async function* rendered(content: Content, reading: Reading, json: boolean, from = 0): AsyncIterable<Buffer> {
  const out = new Writer();
  const asItIs = !json && (content.format === "lines" || content.format === "opaque");
  for await (const run of reading.runs(from)) {
    out.length = 0;
    if (content.format === "events") writeEvents(run, content.key.tag, json, out);
    else if (!asItIs) writeFormatted(run, content, json, out);
    yield asItIs ? run.bytes : out.bytes.subarray(0, out.length);
  }
  if (asItIs && content.format === "opaque" && reading.size > 0) yield Buffer.from("\n");
}

/** Waits for each piece to leave, since the next overwrites it. */
async function print(pieces: AsyncIterable<Buffer>): Promise<void> {
  const decoder = process.stdout.isTTY ? new TextDecoder() : undefined;
  for await (const piece of pieces) {
    const shown = decoder?.decode(piece, { stream: true }).split("\n").map(printable).join("\n");
    await new Promise((written) => process.stdout.write(shown ?? piece, written));
  }
}

export default defineCommand({
  operands: OPERANDS,
  about: `Prints what stored chunks hold, oldest first. It changes nothing.\n${ABOUT_PATHS}`,
  flags: {
    json: { doc: "print a line of JSON for each event" },
    raw: { doc: "print the bytes as the output would get them, expanded" },
  },
  examples: [
    "fluentd-ts buffer cat /var/lib/fluentd/backup",
    "fluentd-ts buffer cat --json /var/lib/fluentd/api | head",
  ],
  async run({ flags, operands, terminal }) {
    if (flags.json && flags.raw) throw new UsageError("--json and --raw exclude each other");
    const files = (await filesIn(operands, terminal)).filter(({ kind }) => kind !== "orphan");
    const progress = await Progress.over(files, !process.stdout.isTTY);
    let status: 0 | 1 = 0;
    for (const file of files) {
      const faults = await following(file, async (content) => {
        const reading = new Reading(content, progress.advance);
        await print(flags.raw ? reading.blocks() : rendered(content, reading, flags.json));
        if (flags.raw) return reading.damage ? [reading.damage] : [];
        if (problemsOf(content, reading).every(({ kind }) => kind === "orphaned")) return [];
        // A running daemon may have been halfway through a write.
        const { problems = [], content: whole } = (await inspect(content)) ?? {};
        // Its checksum has shown that it only began like lines or MessagePack.
        if (whole?.format === "opaque" && content.format !== "opaque") {
          await print(rendered(whole, new Reading(whole), flags.json, reading.size));
        }
        return problems.map(({ kind, detail }) => `${kind}: ${detail}`);
      }).catch((error) => [messageOf(error)]);
      for (const fault of faults ?? []) {
        progress.clear();
        terminal.remark(printable(`error: ${file.path}: ${fault}`));
        status = 1;
      }
      progress.finish(file);
    }
    return status;
  },
});
