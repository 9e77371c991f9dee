// bzip2 by libbzip2 in WebAssembly. It runs in a thread, since it is slow and installs handlers on `process`.
import { once } from "node:events";
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";
import { importOptional } from "fluentd-ts/plugin/optional";
import { piecesOfSize } from "../../common/compressors/pieces.js";
import type { Compress } from "./content.js";

const LIBRARY = "libbzip2-wasm";
const THREAD = `
  const { parentPort, workerData } = require("node:worker_threads");
  require(workerData)().then((library) => {
    parentPort.on("message", (bytes) => {
      const { error, error_msg, output } = library.compressBZ2(bytes, 9, 30);
      if (error) throw new Error("bzip2 failed: " + error_msg);
      parentPort.postMessage(output.slice());
    });
  });`;
/** The library never frees its output, so a thread is replaced after this many bytes. */
const THREAD_OUTPUT = 8 << 20;
/** Fits one block of 900 kB even when bzip2's first step has made it a quarter longer. */
const BLOCK_INPUT = 719_000;
const HEADER = Buffer.from("BZh9");
const END_MARK = 0x177245385090n;
const TRAILER_BITS = 80;

/** Joins streams of one block each into one stream, since some readers stop at the end of the first. */
class Stream {
  private crc = 0;
  /** Blocks are not aligned to bytes: these are the `spareCount` bits that do not fill one yet. */
  private spare = 0;
  private spareCount = 0;

  add(single: Buffer): Buffer {
    const crc = single.readUInt32BE(HEADER.length + 6);
    const ending = BigInt(`0x${single.subarray(-11).toString("hex")}`);
    const trailer = (END_MARK << 32n) | BigInt(crc);
    const padding = [0, 1, 2, 3, 4, 5, 6, 7].find((n) => BigInt.asUintN(TRAILER_BITS, ending >> BigInt(n)) === trailer);
    if (padding === undefined) throw new Error("bzip2 wrote more than one block");
    this.crc = (((this.crc << 1) | (this.crc >>> 31)) ^ crc) >>> 0;
    const block = single.subarray(HEADER.length);
    return this.shifted(block, block.length * 8 - TRAILER_BITS - padding);
  }

  end(): Buffer {
    const trailer = Buffer.from(`${((END_MARK << 32n) | BigInt(this.crc)).toString(16)}00`, "hex");
    return this.shifted(trailer, TRAILER_BITS + 7);
  }

  private shifted(source: Buffer, bits: number): Buffer {
    const out = Buffer.allocUnsafe((this.spareCount + bits) >> 3);
    for (let from = 0, to = 0; from * 8 < bits; from++) {
      const count = Math.min(8, bits - from * 8);
      this.spare = ((this.spare << count) | (source[from] >> (8 - count))) & 0xffff;
      this.spareCount += count;
      if (this.spareCount < 8) continue;
      this.spareCount -= 8;
      out[to++] = this.spare >> this.spareCount;
    }
    return out;
  }
}

export async function bzip2(): Promise<Compress> {
  await importOptional(LIBRARY, '"compress bzip2"');
  const options = { eval: true, execArgv: [], workerData: createRequire(import.meta.url).resolve(LIBRARY) };
  return async (chunk, draft, signal) => {
    const stream = new Stream();
    let thread: Worker | undefined;
    let output = 0;
    try {
      await draft.write(HEADER);
      for await (const piece of piecesOfSize(chunk, BLOCK_INPUT, signal)) {
        thread ??= new Worker(THREAD, options).on("error", () => {});
        thread.postMessage(piece);
        const [single] = (await once(thread, "message", { signal })) as [Uint8Array];
        await draft.write(stream.add(Buffer.from(single)));
        output += single.length;
        if (output < THREAD_OUTPUT) continue;
        await thread.terminate();
        [thread, output] = [undefined, 0];
      }
      await draft.write(stream.end());
    } finally {
      await thread?.terminate();
    }
  };
}
