import { Archive } from "./archive.js";
import type { FileSystem, Stats } from "./file-system.js";

/** How much of a file's beginning is read when it is opened. */
export const FIRST_SIZE = 1024;

/** An open regular file. A gzip file reads as its expanded content. */
export class OpenFile {
  private closed = false;

  private constructor(
    private readonly files: FileSystem,
    readonly fd: number,
    readonly path: string,
    /** These two are as they were when it was opened, or last refreshed. */
    public stats: Stats,
    public first: Buffer,
    private readonly archive: Archive | undefined,
  ) {}

  /** Undefined when there is no regular file at the path. */
  static async at(path: string, files: FileSystem): Promise<OpenFile | undefined> {
    const fd = await files.open(path);
    if (fd === undefined) return undefined;
    let file: OpenFile | undefined;
    try {
      const stats = await files.fstat(fd);
      if (stats.kind !== "file") return undefined;
      const size = Math.min(stats.size, FIRST_SIZE);
      const raw = size > 0 ? await files.read({ fd, at: 0, size }) : Buffer.alloc(0);
      const archive = raw[0] === 0x1f && raw[1] === 0x8b && raw[2] === 8 ? new Archive(files, fd) : undefined;
      // A damaged archive counts as empty, and so matches no known file.
      const first = archive ? await archive.read(0, FIRST_SIZE).catch(() => Buffer.alloc(0)) : raw;
      file = new OpenFile(files, fd, path, stats, first, archive);
      return file;
    } finally {
      if (!file) files.close(fd);
    }
  }

  get compressed(): boolean {
    return this.archive !== undefined;
  }

  /** A shortage of descriptors can close a file between two calls, and its number may be another's by then. */
  private checkOpen(): void {
    if (this.closed)
      throw Object.assign(new Error(`${this.path} was closed for lack of descriptors`), { code: "EMFILE" });
  }

  async read(at: number, size: number): Promise<Buffer> {
    this.checkOpen();
    return this.archive?.read(at, size) ?? this.files.read({ fd: this.fd, at, size });
  }

  async stat(): Promise<Stats> {
    this.checkOpen();
    return this.files.fstat(this.fd);
  }

  async refresh(): Promise<void> {
    this.stats = await this.stat();
    if (this.first.length < FIRST_SIZE) this.first = await this.read(0, Math.min(this.stats.size, FIRST_SIZE));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.archive?.close();
    this.files.close(this.fd);
  }
}
