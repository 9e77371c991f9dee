// Decides whether a file can go to an output, and with which chunk key.
import type { ChunkKey } from "../../../../buffer/chunk.js";
import type { KeySet } from "../../../../buffer/keys.js";
import { titleOf } from "../../trial/plugins.js";
import { counted } from "../../wording.js";
import { type Content, describe, type Format } from "../content.js";
import type { StoredFile } from "../find.js";
import { inspectContent } from "../inspect.js";
import { secondsText } from "../listing.js";
import type { Shipment } from "./chunks.js";
import type { Destination } from "./destination.js";
import { betweenWrites } from "./ledger.js";
import { keyInPath } from "./origin.js";

export interface Wishes {
  /** For the parts of a key that a file does not tell. */
  readonly key: ChunkKey;
  readonly salvage: boolean;
  /** Whether the file is known to come from this output. */
  readonly own: boolean;
  /** Whether it is known to come from any output. */
  readonly placed: boolean;
  onRead(bytes: number): void;
}

const CONTENTS: Record<Format, string> = {
  events: "events",
  msgpack: "formatted MessagePack",
  lines: "formatted text",
  json_array: "JSON for an array",
  opaque: "formatted text",
};

/** Events can be formatted for any output. What is formatted already can only go on as it is. */
function withFormatFor(content: Content, { format, output }: Destination): Content {
  if (content.format === "events" || content.end === content.start) return content;
  if (format === "opaque" || CONTENTS[format] === CONTENTS[content.format]) return { ...content, format };
  throw new Error(`it holds ${CONTENTS[content.format]}, but ${titleOf(output)} stores ${CONTENTS[format]}`);
}

/** The name of a file_single chunk holds its field's value, if that is the key. */
function keyInName({ label, createdAt, format }: Content, { fields, slices }: KeySet): ChunkKey {
  if (label === undefined) return {};
  // As on a resume, the slice is that of the file's making, unless its events tell.
  const timekey = format === "events" ? undefined : slices?.startOf(Math.floor(createdAt));
  return fields.length > 0
    ? { timekey, variables: new Map([[fields[0].text, label]]) }
    : { timekey, tag: label || undefined };
}

/** Each part from the first key that has it. */
function mergedKey(known: readonly ChunkKey[], { slices, fields }: KeySet): ChunkKey {
  const timekey = known.find((key) => key.timekey !== undefined)?.timekey;
  const values = fields.flatMap(({ text }) => {
    const value = known.find((key) => key.variables?.has(text))?.variables?.get(text);
    return value === undefined ? [] : [[text, value] as const];
  });
  return {
    tag: known.find((key) => key.tag !== undefined)?.tag,
    timekey: timekey === undefined ? undefined : slices?.startOf(timekey),
    variables: values.length > 0 ? new Map(values) : undefined,
  };
}

/** Throws, with what would help, when the file cannot be sent. */
export async function shipmentOf(file: StoredFile, destination: Destination, wishes: Wishes): Promise<Shipment> {
  const { keys, settings } = destination.buffered.parts.config;
  const inPath = keyInPath(destination.output, file, keys);
  const found = await betweenWrites(file.path, () => describe(file));
  if (file.guessed && !wishes.placed && found.format !== "events") {
    throw new Error("nothing shows that secondary_file wrote it; to send it, name the file instead of its folder");
  }
  const described = withFormatFor({ ...found, id: file.id ?? inPath.id }, destination);
  const { content = described, reading, problems } = await inspectContent(described, wishes.onRead);
  const problem = problems.find(({ kind }) => kind !== "orphaned");
  const damage = problem && `${problem.kind}: ${problem.detail}`;
  const { size = 0, count = 0 } = reading ?? {};
  if (damage && (size === 0 || content.format === "opaque"))
    throw new Error(`${damage}; no record is known to be whole`);
  if (damage && !wishes.salvage) throw new Error(`${damage}; --salvage sends its ${counted(count, "whole record")}`);

  const key = mergedKey([content.meta?.key ?? keyInName(content, keys), inPath, wishes.key], keys);
  const isEvents = content.format === "events";
  const formats = isEvents && destination.format !== "events";
  const lacking = [
    ...(keys.slices && key.timekey === undefined ? [`--time (it was made at ${secondsText(content.createdAt)})`] : []),
    ...keys.fields.filter(({ text }) => !key.variables?.has(text)).map(({ text }) => `--key ${text}=VALUE`),
  ];
  // Events tell their own time and fields.
  const needed = [...((keys.byTag || formats) && key.tag === undefined ? ["--tag"] : []), ...(isEvents ? [] : lacking)];
  if (size > 0 && needed.length > 0) throw new Error(`its chunk key is not recorded; give ${needed.join(" and ")}`);

  const fits = content.end - content.start <= settings.chunk_limit_size && count <= settings.chunk_limit_records;
  const sorted = content.id !== undefined && lacking.length === 0 && wishes.own && fits;
  // Lines may belong together, so a formatted chunk is never cut. Only secondary_file appends one to another.
  const single = isEvents ? sorted && !formats : content.id !== undefined || content.format === "opaque" || fits;
  const noted = isEvents || damage ? undefined : (content.commit ?? content.meta)?.count;
  return {
    content,
    whole: { size, count: noted || count || Number(size > 0) },
    key: keys.byTag || formats ? key : { ...key, tag: undefined },
    asOne: single && !damage && size > 0,
    damage,
  };
}
