import type { BigIntStats } from "node:fs";
import fs from "node:fs/promises";
import { dirname } from "node:path";
import type { Context } from "fluentd-ts/plugin";
import { disk, type OpenFile, syncFolder, unlessMissing } from "fluentd-ts/plugin/files";

/** A file that is open for appending. Other programs may append to it, rename it or delete it meanwhile. */
export class OutputFile {
  /** What the file would hold if nobody else wrote to it. */
  size: number;
  /** The part of the last write that did not reach the file. */
  unwritten: Buffer = Buffer.alloc(0);

  private constructor(
    readonly path: string,
    private readonly handle: OpenFile,
    readonly opened: BigIntStats,
    private readonly context: Context,
  ) {
    this.size = Number(opened.size);
  }

  static async open(path: string, flags: "a" | "ax", context: Context): Promise<OutputFile> {
    const handle = await context.track(`opening ${path}`, disk.open(path, flags, context.system.file_permission));
    try {
      return new OutputFile(path, handle, await handle.stat({ bigint: true }), context);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** In one call, which the kernel keeps apart from other appends, unless the disk takes only a part. */
  async write(bytes: Buffer): Promise<void> {
    for (this.unwritten = bytes; this.unwritten.length > 0; ) {
      const { bytesWritten } = await this.context.track(
        `writing to ${this.path}`,
        this.handle.writev([this.unwritten]),
      );
      this.unwritten = this.unwritten.subarray(bytesWritten);
      this.size += bytesWritten;
    }
  }

  /** Whether `path` still leads to this file. With `lstat`, it must not be a symlink. */
  async hasItsName(stat: typeof fs.stat | typeof fs.lstat = fs.stat): Promise<boolean> {
    return (await unlessMissing(stat(this.path, { bigint: true })))?.ino === this.opened.ino;
  }

  /** Makes what was written durable. Throws if the file was deleted meanwhile, so that it is written again. */
  async commit(): Promise<void> {
    if (!this.opened.isFile()) return;
    if (this.context.system.fsync) await this.handle.datasync();
    if ((await this.handle.stat()).nlink === 0 && !(await this.hasItsName())) {
      throw new Error(`${this.path} was deleted while it was written`);
    }
    if (this.context.system.fsync) await syncFolder(dirname(this.path));
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
