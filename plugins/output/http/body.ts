// A chunk as the body of a request. Its length is always known, since some servers refuse chunked encoding.
import type { Chunk } from "fluentd-ts/plugin";
import type { StreamedBody } from "fluentd-ts/plugin/http-client";

export type SizedBody = Required<StreamedBody>;

const OPEN = Buffer.from("[");
const CLOSE = Buffer.from("]");

export async function chunkBody(chunk: Chunk): Promise<SizedBody> {
  const pieces = (): AsyncIterable<Buffer> => chunk.blocks();
  if (chunk.compression === "text") return { length: chunk.size, pieces };
  let length = 0;
  for await (const block of pieces()) length += block.length;
  return { length, pieces };
}

/** Brackets values that are each followed by a comma, less the last comma. */
export function asJsonArray(values: SizedBody): SizedBody {
  const kept = Math.max(0, values.length - 1);
  return {
    length: kept + 2,
    async *pieces() {
      yield OPEN;
      let left = kept;
      for await (const piece of values.pieces()) {
        const part = piece.subarray(0, left);
        left -= part.length;
        yield part;
      }
      yield CLOSE;
    },
  };
}

/** One gzip member, as not every server reads several. Only the compressed bytes are held in memory. */
export async function gzipped(plain: SizedBody): Promise<SizedBody> {
  const { createGzip } = await import("node:zlib");
  const gzip = createGzip({ chunkSize: 128 * 1024 });
  const feed = async (): Promise<void> => {
    for await (const piece of plain.pieces()) await new Promise((taken) => gzip.write(piece, taken));
    gzip.end();
  };
  feed().catch((error) => gzip.destroy(error));
  const parts: Buffer[] = await gzip.toArray();
  return { length: parts.reduce((sum, part) => sum + part.length, 0), pieces: () => parts };
}
