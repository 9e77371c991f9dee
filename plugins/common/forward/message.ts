// A chunk as one PackedForward message. Its bytes go out as they are stored, whenever they can.
import { type Chunk, type Compression, type GroupMember, packed, UnrecoverableError, Writer } from "fluentd-ts/plugin";

export interface Message {
  /** How many events it holds. */
  readonly count: number;
  /** The ids that the server must still answer, when acks are asked for. */
  readonly unacked: ReadonlyMap<string, unknown>;
  /** False for an id that is not among those. */
  acknowledge(id: string): boolean;
  /** The bytes, in groups that are written together. A group is overwritten when the next is asked for. */
  groups(): AsyncIterable<Uint8Array[]> | Iterable<Uint8Array[]>;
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

const framing = new Writer();

/** The line end is part of the id as Fluentd sends it. */
const ackIdOf = ({ id }: Chunk): string => `${Buffer.from(id, "hex").toString("base64")}\n`;

function writeHead({ tag = "" }: Chunk, size: number, options: MessageOptions | undefined): void {
  framing.packArrayHeader(options ? 3 : 2);
  framing.packString(tag);
  // Always the header for a long string, as Fluentd sends it.
  framing.byte(0xdb);
  for (let shift = 24; shift >= 0; shift -= 8) framing.byte((size >>> shift) & 0xff);
}

const [SIZE, COMPRESSED, CHUNK] = ["size", "compressed", "chunk"].map((name) => packed(name));

function writeOptions({ count }: Chunk, { compress }: MessageOptions, ackId: string | undefined): void {
  framing.packMapHeader(ackId ? 3 : 2);
  framing.append(SIZE);
  framing.packInteger(count);
  framing.append(COMPRESSED);
  framing.packString(compress);
  if (!ackId) return;
  framing.append(CHUNK);
  framing.packString(ackId);
}

/** A message for each chunk, all in one write. The chunks must be compressed as `options` says. */
export function messageOfGroup(members: readonly GroupMember[], options: MessageOptions): Message {
  const all = members.map((member) => [options.ack ? ackIdOf(member.chunk) : "", member] as const);
  const unacked = new Map(options.ack ? all : []);
  return {
    count: members.reduce((sum, { chunk }) => sum + chunk.count, 0),
    unacked,
    acknowledge(id) {
      const member = unacked.get(id);
      if (member) member.delivered = true;
      return unacked.delete(id);
    },
    groups() {
      for (const [ackId, { chunk, parts }] of options.ack ? unacked : all) {
        writeHead(chunk, chunk.size, options);
        for (const part of parts) framing.append(part);
        writeOptions(chunk, options, ackId);
      }
      return [[framing.take()]];
    },
  };
}

/** Without `options`, the message has only a tag and entries. */
export async function messageOfChunk(chunk: Chunk, options?: MessageOptions): Promise<Message> {
  const payload = await payloadOf(chunk, options?.compress ?? "text");
  if (payload.size > MAX_PAYLOAD) throw new UnrecoverableError("a Forward message cannot hold more than 4 GiB");
  const ackId = options?.ack ? ackIdOf(chunk) : undefined;
  const unacked = new Map(ackId ? [[ackId, chunk]] : []);
  writeHead(chunk, payload.size, options);
  const head = framing.take();
  if (options) writeOptions(chunk, options, ackId);
  const tail = options ? [framing.take()] : [];
  return {
    count: chunk.count,
    unacked,
    acknowledge: (id) => unacked.delete(id),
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
