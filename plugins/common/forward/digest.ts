// The proofs of Forward's handshake. Import it lazily, as it loads node:crypto.
import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { encodeText, type Value } from "fluentd-ts/plugin";

/** Peers send salts and names as str or as bin. Anything else counts as empty. */
export const bytesOf = (value: Value | undefined): Uint8Array =>
  value instanceof Uint8Array ? value : encodeText(typeof value === "string" ? value : "");

export const newSalt = (): Buffer => randomBytes(16);

export const digestOf = (...parts: (Value | undefined)[]): string =>
  parts.reduce((hash, part) => hash.update(bytesOf(part)), createHash("sha512")).digest("hex");

/** Compares in constant time. */
export function proves(sent: Value | undefined, digest: string): boolean {
  const bytes = bytesOf(sent);
  return bytes.length === digest.length && timingSafeEqual(bytes, Buffer.from(digest));
}
