// Node 20 has no zstd, so it comes from a WebAssembly encoder and a streaming JavaScript decoder.
import { Decompress } from "fzstd";

const FRAME_MAGIC = 0xfd2fb528;
/** The decoder allocates the window that a frame declares. Encoders stay at 8 MiB below their "ultra" levels. */
const WINDOW_LIMIT = 32 << 20;
const ENCODER_INPUT_LIMIT = 4 << 20;

const loadEncoder = async (): Promise<typeof import("@bokuweb/zstd-wasm")> => {
  const encoder = await import("@bokuweb/zstd-wasm");
  await encoder.init();
  return encoder;
};
let encoding: ReturnType<typeof loadEncoder> | undefined;

export async function compressFrame(bytes: Uint8Array, level = 3): Promise<Buffer> {
  encoding ??= loadEncoder();
  const { compress } = await encoding;
  // WebAssembly memory never shrinks, so a large input becomes several frames.
  const frames = Array.from({ length: Math.ceil(bytes.length / ENCODER_INPUT_LIMIT) || 1 }, (_, i) =>
    compress(bytes.subarray(i * ENCODER_INPUT_LIMIT, (i + 1) * ENCODER_INPUT_LIMIT), level),
  );
  return Buffer.concat(frames);
}

type Take = (size: number) => Promise<Buffer>;

async function readFrameHeader(take: Take): Promise<{ bytes: Buffer; window: number; hasChecksum: boolean }> {
  const [flags] = await take(1);
  const singleSegment = (flags & 0x20) !== 0;
  const sizeWidth = flags >> 6 ? 1 << (flags >> 6) : Number(singleSegment);
  const rest = await take(Number(!singleSegment) + [0, 1, 2, 4][flags & 3] + sizeWidth);
  const window = singleSegment
    ? rest.subarray(rest.length - sizeWidth).reduceRight((sum, byte) => sum * 256 + byte, 0)
    : 2 ** (10 + (rest[0] >> 3)) * (1 + (rest[0] & 7) / 8);
  return { bytes: Buffer.concat([Buffer.of(flags), rest]), window, hasChecksum: (flags & 4) !== 0 };
}

/** Feeds the decoder one block at a time, so that at most 128 KiB appear before the caller can stop it. */
export async function* expandFrames(
  source: Iterable<Buffer> | AsyncIterable<Buffer>,
  damaged: (cause: unknown) => Error,
): AsyncIterable<Buffer> {
  const blocks = (async function* () {
    yield* source;
  })();
  let unread: Buffer = Buffer.alloc(0);
  const hasMore = async (): Promise<boolean> => {
    while (unread.length === 0) {
      const { done, value } = await blocks.next();
      if (done) return false;
      unread = value;
    }
    return true;
  };
  const take: Take = async (size) => {
    const taken = Buffer.alloc(size);
    for (let filled = 0; filled < size; ) {
      if (!(await hasMore())) throw damaged("it ends too early");
      const copied = unread.copy(taken, filled);
      unread = unread.subarray(copied);
      filled += copied;
    }
    return taken;
  };
  try {
    while (await hasMore()) {
      const magic = await take(4);
      if (magic.readUInt32LE() >>> 4 === 0x184d2a5) {
        for (let left = (await take(4)).readUInt32LE(); left > 0; left -= 1 << 16) await take(Math.min(left, 1 << 16));
        continue;
      }
      if (magic.readUInt32LE() !== FRAME_MAGIC) throw damaged("no frame begins here");
      const header = await readFrameHeader(take);
      if (header.window > WINDOW_LIMIT) throw damaged(`its window of ${header.window} bytes is over ${WINDOW_LIMIT}`);
      const output: Buffer[] = [];
      const decoder = new Decompress((bytes) => output.push(Buffer.from(bytes)));
      let parts = [magic, header.bytes];
      for (let last = false; !last; parts = []) {
        const blockHeader = await take(3);
        const fields = blockHeader.readUIntLE(0, 3);
        last = (fields & 1) === 1;
        const repeatsOneByte = ((fields >> 1) & 3) === 1;
        parts.push(blockHeader, await take((repeatsOneByte ? 1 : fields >> 3) + (last && header.hasChecksum ? 4 : 0)));
        try {
          decoder.push(Buffer.concat(parts), last);
        } catch (error) {
          throw damaged(error);
        }
        yield* output.splice(0).filter((bytes) => bytes.length > 0);
      }
    }
  } finally {
    await blocks.return();
  }
}
