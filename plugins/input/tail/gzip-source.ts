// Reads a generation that survives only as a gzip file, a piece at a time.
import fs from "node:fs";
import zlib from "node:zlib";

const INPUT_STEP = 64 << 10;

export const NOT_YET = -1;

export class GzipSource {
  private stream!: zlib.Gunzip;
  private inputOffset = 0;
  private feeding = false;
  /** The expanded bytes from `start` on. */
  private window = Buffer.alloc(0);
  private start = 0;
  private ended = false;
  private failure: Error | undefined;

  constructor(
    private readonly fd: number,
    private readonly onReady: () => void,
  ) {
    this.restart();
  }

  /** Like a read at `offset` of the expanded file, or NOT_YET, after which `onReady` is called. */
  read(into: Buffer, size: number, offset: number): number {
    if (offset < this.start) this.restart();
    // A few bytes are not enough to go on with: they may be half a UTF-16 unit or byte-order mark.
    while (this.start + this.window.length < offset + 4) {
      const piece: Buffer | null = this.stream.read();
      if (!piece) {
        if (this.failure) throw this.failure;
        if (this.ended) break;
        this.feed();
        return NOT_YET;
      }
      const passed = Math.min(offset - this.start, this.window.length);
      this.window = Buffer.concat([this.window.subarray(passed), piece]);
      this.start += passed;
    }
    const from = Math.min(offset - this.start, this.window.length);
    return this.window.copy(into, 0, from, Math.min(from + size, this.window.length));
  }

  close(): void {
    this.stream.destroy();
  }

  private feed(): void {
    if (this.feeding) return;
    const { stream } = this;
    const input = Buffer.allocUnsafe(INPUT_STEP);
    const size = fs.readSync(this.fd, input, 0, INPUT_STEP, this.inputOffset);
    this.inputOffset += size;
    this.feeding = true;
    if (size === 0) {
      stream.end();
      return;
    }
    stream.write(input.subarray(0, size), () => {
      if (stream === this.stream) this.feeding = false;
      this.onReady();
    });
  }

  private restart(): void {
    this.stream?.destroy();
    this.inputOffset = 0;
    this.feeding = false;
    this.window = Buffer.alloc(0);
    this.start = 0;
    this.ended = false;
    this.failure = undefined;
    // A cut-off archive still gives the lines it has.
    this.stream = zlib.createGunzip({ chunkSize: 256 << 10, finishFlush: zlib.constants.Z_SYNC_FLUSH });
    this.stream.on("readable", this.onReady);
    this.stream.on("end", () => {
      this.ended = true;
      this.onReady();
    });
    this.stream.on("error", (error) => {
      this.failure = error;
      this.onReady();
    });
  }
}
