// A chunk as one PackedForward message. Its bytes go out as they are stored, whenever they can.
import { encode } from "@msgpack/msgpack";
import { type Chunk, type Compression, packed, UnrecoverableError } from "fluentd-ts/plugin";

export interface Message {
  /** How many events it holds. */
  readonly count: number;
  /** What the server must answer, when an ack is asked for. */
  readonly ackId: string | undefined;
  /** The bytes, in groups that are written together. A group is overwritten when the next is asked for. */
  groups(): AsyncIterable<Uint8Array[]>;
}

export interface MessageOptions {
  readonly compress: Compression;
  readonly ack: boolean;
}

interface Payload {
  readonly size: number;
  /** Whether the end of the reading may still find the chunk damaged. */
  readonly doubtful?: boolean;
  blocks(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

const MAX_PAYLOAD = 2 ** 32 - 1;

async function payloadOf(chunk: Chunk, wanted: Compression): Promise<Payload> {
  if (chunk.compression === wanted) return { size: chunk.size, blocks: () => chunk.storedBlocks() };
  let size = 0;
  if (wanted === "text") {
    // The length goes first, and counting it is cheaper than holding the expanded chunk.
    for await (const block of chunk.blocks()) size += block.length;
    return { size, doubtful: true, blocks: () => chunk.blocks() };
  }
  // Only a <secondary> gets here, since an output's own buffer compresses for it.
  const { compress } = await import("fluentd-ts/plugin/compression");
  const members: Buffer[] = [];
  for await (const batch of chunk.batches()) members.push(await compress(wanted, batch.bytes));
  for (const member of members) size += member.length;
  return { size, blocks: () => members };
}

/** Without `options`, the message has only a tag and entries. */
export async function messageOfChunk(chunk: Chunk, options?: MessageOptions): Promise<Message> {
  const payload = await payloadOf(chunk, options?.compress ?? "text");
  if (payload.size > MAX_PAYLOAD) throw new UnrecoverableError("a Forward message cannot hold more than 4 GiB");
  // The line end is part of the id as Fluentd sends it.
  const ackId = options?.ack ? `${Buffer.from(chunk.id, "hex").toString("base64")}\n` : undefined;
  const head = Buffer.concat([Buffer.of(options ? 0x93 : 0x92), packed(chunk.tag ?? ""), Buffer.of(0xdb, 0, 0, 0, 0)]);
  head.writeUInt32BE(payload.size, head.length - 4);
  const tail = options
    ? [encode({ size: chunk.count, compressed: options.compress, ...(ackId && { chunk: ackId }) })]
    : [];
  return {
    count: chunk.count,
    ackId,
    async *groups() {
      let waiting: Uint8Array[] = [head];
      let left = payload.size;
      for await (const block of payload.blocks()) {
        if (block.length === 0) continue;
        left -= block.length;
        if (left < 0) break;
        if (left > 0 || !payload.doubtful) {
          yield left > 0 ? [...waiting, block] : [...waiting, block, ...tail];
          waiting = [];
        } else {
          // Without its last byte, the message is not whole.
          yield [...waiting, block.subarray(0, -1)];
          waiting = [Buffer.of(block[block.length - 1])];
        }
      }
      if (left !== 0) throw new UnrecoverableError(`chunk ${chunk.id} does not have its recorded size`);
      if (waiting.length > 0) yield [...waiting, ...tail];
    },
  };
}
