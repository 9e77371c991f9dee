// Short values, such as levels and names, mostly repeat. Comparing bytes is quicker than asking Node for a new string.
import { decodeText } from "../../event/codec/utf8.js";

const PLACES = 1024;
const recent: string[] = new Array(PLACES).fill("");

function spells(text: string, bytes: Buffer, start: number): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) !== bytes[start + i]) return false;
  return true;
}

export function shortText(bytes: Buffer, start: number, length: number): string {
  let hash = 0;
  let bits = 0;
  for (let at = start; at < start + length; at++) {
    hash = (Math.imul(hash, 31) + bytes[at]) | 0;
    bits |= bytes[at];
  }
  if (bits >= 0x80) return decodeText(bytes, start, start + length);
  const place = hash & (PLACES - 1);
  const known = recent[place];
  if (known.length === length && spells(known, bytes, start)) return known;
  recent[place] = bytes.toString("latin1", start, start + length);
  return recent[place];
}
