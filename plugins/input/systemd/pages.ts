// A journal's objects are small and scattered, and each read is a trip to the thread pool, so files are read in pages.
import { constants, open } from "node:fs/promises";
import { BoundedCache } from "fluentd-ts/plugin";

const PAGE_SIZE = 32 << 10;
const KEPT_PAGES = 128;

export interface PagedFile {
  /** Gives fewer bytes at the end of the file. They must not be changed. */
  read(offset: number, size: number): Promise<Buffer>;
  readAfresh(offset: number, size: number): Promise<Buffer>;
  close(): Promise<void>;
}

/** The pages of all open files of a journal. A file that is opened again is read again. */
export class Pages {
  private readonly kept = new BoundedCache(KEPT_PAGES, (_key: string): { bytes?: Buffer } => ({}));
  private openings = 0;

  async open(path: string): Promise<PagedFile> {
    const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const opening = this.openings++;
    const readAfresh = async (offset: number, size: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(size), 0, size, offset);
      return buffer.subarray(0, bytesRead);
    };
    const read = async (offset: number, size: number): Promise<Buffer> => {
      const start = offset % PAGE_SIZE;
      if (start + size > PAGE_SIZE) return readAfresh(offset, size);
      const page = this.kept.get(`${opening} ${offset - start}`);
      page.bytes ??= await readAfresh(offset - start, PAGE_SIZE);
      return page.bytes.subarray(start, start + size);
    };
    return { read, readAfresh, close: () => handle.close() };
  }
}
