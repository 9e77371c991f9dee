// Kerberos's AES encryption types: with SHA-1 (RFC 3961 and 3962) and with SHA-2 (RFC 8009).
import { createCipheriv, createDecipheriv, createHmac, randomBytes, timingSafeEqual } from "node:crypto";

export interface Key {
  readonly type: number;
  readonly bytes: Buffer;
}

interface Profile {
  readonly keySize: number;
  readonly hash: "sha1" | "sha256" | "sha384";
  readonly macSize: number;
  readonly checksumType: number;
}

const PROFILES = new Map<number, Profile>([
  [18, { keySize: 32, hash: "sha1", macSize: 12, checksumType: 16 }],
  [17, { keySize: 16, hash: "sha1", macSize: 12, checksumType: 15 }],
  [20, { keySize: 32, hash: "sha384", macSize: 24, checksumType: 20 }],
  [19, { keySize: 16, hash: "sha256", macSize: 16, checksumType: 19 }],
]);

/** In order of preference. */
export const KEY_TYPES = [...PROFILES.keys()];

const BLOCK = 16;
const ZEROS = Buffer.alloc(BLOCK);
const PURPOSES = { checksum: 0x99, encryption: 0xaa, integrity: 0x55 };

function profileOf({ type, bytes }: Key): Profile {
  const profile = PROFILES.get(type);
  if (profile?.keySize !== bytes.length)
    throw new Error(`a Kerberos key has encryption type ${type}, which is not AES`);
  return profile;
}

function cbc(direction: typeof createCipheriv | typeof createDecipheriv, key: Buffer, blocks: Buffer): Buffer {
  const cipher = direction(`aes-${key.length * 8}-cbc`, key, ZEROS).setAutoPadding(false);
  return Buffer.concat([cipher.update(blocks), cipher.final()]);
}

/** RFC 3961's n-fold of five bytes into a block: 16 copies, each rotated by 13 more bits, added with carry. */
function fold(label: Buffer): Buffer {
  let copy = BigInt(`0x${label.toString("hex")}`);
  let copies = 0n;
  for (let i = 0; i < BLOCK; i++) {
    copies = (copies << 40n) | copy;
    copy = (copy >> 13n) | (BigInt.asUintN(13, copy) << 27n);
  }
  while (copies >> 128n) copies = (copies >> 128n) + BigInt.asUintN(128, copies);
  return Buffer.from(copies.toString(16).padStart(2 * BLOCK, "0"), "hex");
}

function derive(key: Key, usage: number, purpose: keyof typeof PURPOSES): Buffer {
  const { hash, keySize, macSize } = profileOf(key);
  const label = Buffer.from([0, 0, 0, usage, PURPOSES[purpose]]);
  // In CBC, a block of zeros encrypts the block before it once more.
  if (hash === "sha1") return cbc(createCipheriv, key.bytes, Buffer.concat([fold(label)], keySize));
  const size = purpose === "encryption" ? keySize : macSize;
  const input = Buffer.from([0, 0, 0, 1, ...label, 0, 0, 0, size >> 5, (size << 3) & 0xff]);
  return createHmac(hash, key.bytes).update(input).digest().subarray(0, size);
}

function mac(key: Key, usage: number, purpose: "checksum" | "integrity", data: Buffer): Buffer {
  const { hash, macSize } = profileOf(key);
  const hmac = createHmac(hash, derive(key, usage, purpose));
  return hmac.update(data).digest().subarray(0, macSize);
}

const seal = (key: Key, usage: number, plain: Buffer, secret: Buffer): Buffer =>
  mac(key, usage, "integrity", profileOf(key).hash === "sha1" ? plain : Buffer.concat([ZEROS, secret]));

/** Where the last two blocks begin. Ciphertext stealing swaps them, and cuts the last one short. */
const lastTwoBlocks = (length: number): number => (Math.ceil(length / BLOCK) - 2) * BLOCK;

export const checksum = (key: Key, usage: number, data: Buffer): { type: number; bytes: Buffer } => ({
  type: profileOf(key).checksumType,
  bytes: mac(key, usage, "checksum", data),
});

/** `usage` is the protocol's number for the kind of message. */
export function encrypt(key: Key, usage: number, message: Buffer): Buffer {
  const plain = Buffer.concat([randomBytes(BLOCK), message]);
  const at = lastTwoBlocks(plain.length);
  const blocks = cbc(createCipheriv, derive(key, usage, "encryption"), Buffer.concat([plain], at + 2 * BLOCK));
  const secret = Buffer.concat([blocks.subarray(0, at), blocks.subarray(-BLOCK), blocks.subarray(at)], plain.length);
  return Buffer.concat([secret, seal(key, usage, plain, secret)]);
}

/** Undefined when the key is the wrong one, or the message was changed. */
export function decrypt(key: Key, usage: number, sealed: Buffer): Buffer | undefined {
  const secret = sealed.subarray(0, -profileOf(key).macSize);
  if (secret.length <= BLOCK) return undefined;
  const derived = derive(key, usage, "encryption");
  const at = lastTwoBlocks(secret.length);
  const [last, short] = [secret.subarray(at, at + BLOCK), secret.subarray(at + BLOCK)];
  const stolen = cbc(createDecipheriv, derived, last).subarray(short.length);
  const blocks = Buffer.concat([secret.subarray(0, at), short, stolen, last]);
  const plain = cbc(createDecipheriv, derived, blocks).subarray(0, secret.length);
  const intact = timingSafeEqual(seal(key, usage, plain, secret), sealed.subarray(secret.length));
  return intact ? plain.subarray(BLOCK) : undefined;
}
