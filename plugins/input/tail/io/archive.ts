// Reads a generation that survives only as a gzip file, a piece at a time.
import zlib from "node:zlib";
import type { FileSystem } from "./file-system.js";

const INPUT_STEP = 64 << 10;
/** How far a read may go back without starting over. */
const KEPT_BEHIND = 4096;

export class Archive {
  private stream: zlib.Gunzip | undefined;
  private inputOffset = 0;
  private feeding = false;
  /** The expanded bytes from `start` on. */
  private window = Buffer.alloc(0);
  private start = 0;
  private onNews = (): void => {};

  constructor(
    private readonly files: FileSystem,
    private readonly fd: number,
  ) {}

  /** Like a read of the expanded file. One at a time. */
  async read(at: number, size: number): Promise<Buffer> {
    const stream = this.stream && at >= this.start ? this.stream : this.restart();
    while (this.start + this.window.length < at + size) {
      const piece = await this.nextPiece(stream);
      if (!piece) break;
      const passed = Math.max(0, Math.min(at - KEPT_BEHIND - this.start, this.window.length));
      this.window = Buffer.concat([this.window.subarray(passed), piece]);
      this.start += passed;
    }
    return Buffer.from(this.window.subarray(at - this.start, at - this.start + size));
  }

  close(): void {
    this.stream?.destroy();
  }

  private async nextPiece(stream: zlib.Gunzip): Promise<Buffer | undefined> {
    for (;;) {
      const piece: Buffer | null = stream.read();
      if (piece) return piece;
      if (stream.errored) throw stream.errored;
      if (stream.readableEnded || stream.destroyed) return undefined;
      const news = new Promise<void>((resolve) => {
        this.onNews = resolve;
      });
      if (!this.feeding) await this.feed(stream);
      await news;
    }
  }

  private async feed(stream: zlib.Gunzip): Promise<void> {
    const input = await this.files.read({ fd: this.fd, at: this.inputOffset, size: INPUT_STEP });
    this.inputOffset += input.length;
    this.feeding = true;
    if (input.length === 0) {
      stream.end();
      return;
    }
    stream.write(input, () => {
      if (stream === this.stream) this.feeding = false;
      this.onNews();
    });
  }

  private restart(): zlib.Gunzip {
    this.close();
    this.inputOffset = 0;
    this.feeding = false;
    this.window = Buffer.alloc(0);
    this.start = 0;
    // A cut-off archive still gives the lines it has.
    this.stream = zlib.createGunzip({ chunkSize: 256 << 10, finishFlush: zlib.constants.Z_SYNC_FLUSH });
    for (const event of ["readable", "end", "error", "close"]) this.stream.on(event, () => this.onNews());
    return this.stream;
  }
}
