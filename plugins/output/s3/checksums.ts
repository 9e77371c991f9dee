import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";

export interface Checksum {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

const CASTAGNOLI = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? (value >>> 1) ^ 0x82f63b78 : value >>> 1;
  return value;
});

function crc32c(bytes: Buffer, previous: number): number {
  let value = ~previous;
  for (let i = 0; i < bytes.length; i++) value = CASTAGNOLI[(value ^ bytes[i]) & 0xff] ^ (value >>> 8);
  return ~value >>> 0;
}

function running(next: (bytes: Buffer, previous: number) => number): Checksum {
  const value = Buffer.alloc(4);
  return { update: (bytes) => value.writeUInt32BE(next(bytes, value.readUInt32BE())), digest: () => value };
}

/** By the member of PutObject that carries each. */
export const CHECKSUMS: Readonly<Record<string, () => Checksum>> = {
  ContentMD5: () => createHash("md5"),
  ChecksumCRC32: () => running(crc32),
  ChecksumCRC32C: () => running(crc32c),
  ChecksumSHA1: () => createHash("sha1"),
  ChecksumSHA256: () => createHash("sha256"),
};
