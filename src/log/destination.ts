/** Where the log goes. */
export interface Destination {
  /** Never blocks or throws. Returns false when the line had to be dropped. */
  writeLine(line: string): boolean;
  /** Never drops: it waits, or rejects. */
  write(bytes: Uint8Array): Promise<void>;
  /** How many lines it took and could not write, once it writes again. */
  takeLost?(): number;
  reopen(): void | Promise<void>;
  /** Resolves when nothing waits to be written. */
  drained(): Promise<void>;
  close(): void;
}

/** Lines held for a reader of standard output that has stopped reading. */
const MAX_WAITING_BYTES = 4 * 2 ** 20;

/** Standard output, which may be closed or unread without harm to the daemon. */
export class StandardOutput implements Destination {
  private waiting = 0;

  constructor() {
    for (const stream of [process.stdout, process.stderr])
      if (!stream.listenerCount("error")) stream.on("error", () => {});
  }

  writeLine(line: string): boolean {
    if (this.waiting > MAX_WAITING_BYTES && process.stdout.writableLength > 0) return false;
    this.waiting += line.length;
    process.stdout.write(line, () => {
      this.waiting -= line.length;
    });
    return true;
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) =>
      process.stdout.write(bytes, (error) => (error ? reject(error) : resolve())),
    );
  }

  async drained(): Promise<void> {
    if (process.stdout.writableLength > 0) await new Promise((resolve) => process.stdout.write("", resolve));
  }

  reopen(): void {}

  close(): void {}
}
