// The format of a file of held lines: a header, then records that each keep a batch or release earlier ones.
import { crc32 } from "node:zlib";
import { Batch } from "../../event/batch.js";
import { StartError } from "../../log/errors.js";

const VERSION = 1;
export const HEADER = Buffer.from(`fluentd-ts held ${VERSION}\n`);
/** The length of the rest and its CRC-32. The rest is a line of JSON, and then the batch's entries. */
const FRAME = 8;

export interface HeldBatch {
  /** The label of the plugin that holds it, and the plugin's name there. */
  readonly label: string;
  readonly plugin: string;
  /** Whether the plugin is done with these events, which only wait for room behind it. */
  readonly joined: boolean;
  readonly batch: Batch;
}

function record(head: object, entries: Buffer = Buffer.alloc(0)): Buffer {
  const line = `${JSON.stringify(head)}\n`;
  // Outside Node's pool, of which a lasting slice would keep a whole slab.
  const bytes = Buffer.allocUnsafeSlow(FRAME + Buffer.byteLength(line) + entries.length);
  entries.copy(bytes, FRAME + bytes.write(line, FRAME));
  bytes.writeUInt32BE(bytes.length - FRAME, 0);
  bytes.writeUInt32BE(crc32(bytes.subarray(FRAME)), 4);
  return bytes;
}

export const keepRecord = (id: number, { batch: { tag, count, bytes }, ...place }: HeldBatch): Buffer =>
  record({ id, ...place, tag, count }, bytes);

export const releaseRecord = (released: readonly number[]): Buffer => record({ released });

/** The batches that are not released, oldest first, and how many bytes at the end are torn or damaged. */
export function readRecords(bytes: Buffer, path: string): { held: HeldBatch[]; damaged: number } {
  const [header, version] = /^fluentd-ts held (\d+)\n/.exec(bytes.toString("latin1", 0, 32)) ?? [""];
  if (Number(version) > VERSION) throw new StartError(`${path} has version ${version}; a newer fluentd-ts wrote it`);
  const held = new Map<number, HeldBatch>();
  let at = header.length;
  while (header && at + FRAME < bytes.length) {
    const rest = bytes.subarray(at + FRAME, at + FRAME + bytes.readUInt32BE(at));
    if (rest.length === 0 || crc32(rest) !== bytes.readUInt32BE(at + 4)) break;
    const entries = rest.indexOf(0x0a) + 1;
    const { released, id, label, plugin, joined, tag, count } = JSON.parse(rest.toString("utf8", 0, entries));
    if (released) for (const each of released) held.delete(each);
    else held.set(id, { label, plugin, joined, batch: new Batch(tag, count, rest.subarray(entries)) });
    at += FRAME + rest.length;
  }
  return { held: [...held.values()], damaged: bytes.length - at };
}
