// Telling files apart by how they begin, since paths move and inodes are reused.
import fs from "node:fs";
import zlib from "node:zlib";
import { codeOf } from "fluentd-ts/plugin";
import { nativePath, type Stats } from "./file-system.js";

export const HEAD_SIZE = 1024;

/** The CRC-32 of a file's first `length` bytes. It grows with the file, up to HEAD_SIZE. */
export interface Head {
  readonly length: number;
  readonly crc: number;
}

export const NO_HEAD: Head = { length: 0, crc: 0 };

export const headOf = (bytes: Buffer): Head => ({ length: bytes.length, crc: zlib.crc32(bytes) });

export const beginsWith = (bytes: Buffer, head: Head): boolean =>
  head.length === 0 || (bytes.length >= head.length && zlib.crc32(bytes.subarray(0, head.length)) === head.crc);

const scratch = Buffer.allocUnsafeSlow(4 * HEAD_SIZE);

/** The first bytes of an open file, valid until the next call. */
export const firstBytes = (fd: number, size = HEAD_SIZE): Buffer =>
  scratch.subarray(0, fs.readSync(fd, scratch, 0, size, 0));

/** A file as it was when it was opened. */
export interface Sample {
  readonly path: string;
  readonly stats: Stats;
  /** Its first bytes, expanded if it is compressed. */
  readonly first: Buffer;
  readonly compressed: boolean;
}

function expandFirst(fd: number): Buffer {
  try {
    return zlib.gunzipSync(firstBytes(fd, scratch.length), { finishFlush: zlib.constants.Z_SYNC_FLUSH });
  } catch {
    return Buffer.alloc(0); // A damaged archive matches no known file.
  }
}

/** Opens a regular file; undefined when there is none. The caller closes `fd`. */
export function openSample(path: string): (Sample & { readonly fd: number }) | undefined {
  let fd = -1;
  try {
    // Without O_NONBLOCK, a FIFO in the file's place would stop the process.
    fd = fs.openSync(nativePath(path), fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    const stats = fs.fstatSync(fd, { bigint: true });
    if (stats.isFile()) {
      const raw = firstBytes(fd);
      const compressed = raw[0] === 0x1f && raw[1] === 0x8b && raw[2] === 8;
      const first = Buffer.from((compressed ? expandFirst(fd) : raw).subarray(0, HEAD_SIZE));
      return { path, stats, first, compressed, fd };
    }
  } catch (error) {
    if (fd >= 0) fs.closeSync(fd);
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
  fs.closeSync(fd);
  return undefined;
}

export function sampleOf(path: string): Sample | undefined {
  const sample = openSample(path);
  if (sample) fs.closeSync(sample.fd);
  return sample;
}
