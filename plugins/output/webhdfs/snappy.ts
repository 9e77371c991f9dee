// Snappy in the two framings of Ruby's snappy gem. Neither is the one that Snappy's own project defines.
import { importOptional } from "fluentd-ts/plugin/optional";
import { piecesOfSize } from "../../common/compressors/pieces.js";
import type { Compress } from "./content.js";

/** The mark of snappy-java's streams, and two version numbers. */
const STREAM_HEADER = Buffer.from("\x82SNAPPY\0\0\0\0\x01\0\0\0\x01", "latin1");
/** The default of `io.compression.codec.snappy.buffersize`. A block must fit it both before and after. */
const HADOOP_BUFFER = 256 << 10;

async function loadEncoder(): Promise<(bytes: Buffer) => Buffer> {
  const library = await importOptional<{ default: { compress(bytes: Buffer): Buffer } }>("snappyjs", "Snappy");
  return library.default.compress;
}

function withLength(length: number, bytes: Buffer): Buffer {
  const head = Buffer.alloc(4);
  head.writeUInt32BE(length);
  return Buffer.concat([head, bytes]);
}

export async function snappyStream(blockSize = 32 << 10): Promise<Compress> {
  const encode = await loadEncoder();
  return async (chunk, draft, signal) => {
    await draft.write(STREAM_HEADER);
    for await (const piece of piecesOfSize(chunk, blockSize, signal)) {
      const packed = encode(piece);
      await draft.write(withLength(packed.length, packed));
    }
  };
}

export async function hadoopSnappy(blockSize = HADOOP_BUFFER): Promise<Compress> {
  const encode = await loadEncoder();
  function blocksOf(piece: Buffer): Buffer[] {
    const packed = encode(piece);
    if (packed.length <= Math.max(blockSize, HADOOP_BUFFER)) {
      return [withLength(piece.length, withLength(packed.length, packed))];
    }
    return [piece.subarray(0, piece.length >> 1), piece.subarray(piece.length >> 1)].flatMap(blocksOf);
  }
  return async (chunk, draft, signal) => {
    for await (const piece of piecesOfSize(chunk, blockSize, signal)) {
      for (const block of blocksOf(piece)) await draft.write(block);
    }
  };
}
