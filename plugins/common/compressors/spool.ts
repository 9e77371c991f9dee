import { randomUUID } from "node:crypto";
import fs from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type OpenFile, writeAll } from "fluentd-ts/plugin/files";
import type { ObjectDraft } from "fluentd-ts/plugin/s3";

const MEMORY_LIMIT = 4 << 20;
const BLOCK_SIZE = 1 << 20;

/** It has no name once it is open, so a crash leaves nothing behind. */
async function openNameless(): Promise<OpenFile> {
  const path = join(tmpdir(), `fluentd-ts-${randomUUID()}`);
  const file = await fs.open(path, "wx+", 0o600);
  await fs.unlink(path).catch(() => {});
  return file;
}

/** Holds a compressed object, whose length is sent first: a small one in memory, a large one in a file. */
export class Spool implements ObjectDraft {
  private file: OpenFile | undefined;
  private fileSize = 0;
  /** What follows the file's content. */
  private tail: Buffer[] = [];
  private tailSize = 0;

  get length(): number {
    return this.fileSize + this.tailSize;
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.tail.push(Buffer.from(bytes));
    this.tailSize += bytes.length;
    if (this.tailSize < (this.file ? BLOCK_SIZE : MEMORY_LIMIT)) return;
    this.file ??= await openNameless();
    await writeAll(this.file, this.tail, this.fileSize);
    this.fileSize += this.tailSize;
    this.tail = [];
    this.tailSize = 0;
  }

  async clear(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    this.tail = [];
    this.fileSize = this.tailSize = 0;
    await file?.close();
  }

  async *pieces(): AsyncIterable<Buffer> {
    const { file, fileSize, tail } = this;
    const block = Buffer.allocUnsafe(file ? BLOCK_SIZE : 0);
    for (let at = 0; file && at < fileSize; ) {
      const { bytesRead } = await file.read(block, 0, Math.min(BLOCK_SIZE, fileSize - at), at);
      if (bytesRead === 0) throw new Error("the temporary file of an object has shrunk");
      at += bytesRead;
      yield block.subarray(0, bytesRead);
    }
    yield* tail;
  }
}
