// Zones as they are written inside times.
import { BoundedCache } from "../event/bounded-cache.js";
import { OFFSET, type TimeFields, UNSET } from "./fields.js";
import { readLocalNames } from "./local-names.js";

const byName = (table: [hours: number, names: string][]): Map<string, number> =>
  new Map(table.flatMap(([hours, names]) => names.split(" ").map((name) => [name, hours * 3600] as const)));

/** RFC 822's names, which mean the same everywhere. */
// biome-ignore format: a table
const FIXED_NAMES = byName([
  [0, "Z UT UTC GMT"], [-4, "EDT"], [-5, "EST CDT"], [-6, "CST MDT"], [-7, "MST PDT"], [-8, "PST"],
  ...Array.from("ABCDEFGHIKLM", (letter, i): [number, string] => [i + 1, letter]),
  ...Array.from("NOPQRSTUVWXY", (letter, i): [number, string] => [-i - 1, letter]),
]);

/** Some of these have other meanings too, so the local zone's own names come first. */
// biome-ignore format: a table
const COMMON_NAMES = byName([
  [-10, "HST"], [-9, "AKST HDT"], [-8, "AKDT"], [-5, "COT PET"], [-4, "AST CLT"], [-3.5, "NST"],
  [-3, "ADT ART BRT CLST"], [-2.5, "NDT"], [-2, "BRST"], [0, "WET"], [1, "CET MET MEZ BST WEST WAT"],
  [2, "CEST MEST MESZ EET SAST CAT"], [3, "EEST MSK EAT IDT TRT"], [4, "MSD"], [5, "PKT"], [5.5, "IST"], [5.75, "NPT"],
  [7, "ICT WIB"], [8, "AWST HKT SGT PHT MYT WITA"], [9, "JST KST WIT"], [9.5, "ACST"], [10, "AEST"], [10.5, "ACDT"],
  [11, "AEDT"], [12, "NZST"], [13, "NZDT"],
]);

let localNames: [offset: number, name: string][] | undefined;

const namedOffsets = new BoundedCache(256, (name: string): number => {
  const fixed = FIXED_NAMES.get(name);
  if (fixed !== undefined) return fixed;
  localNames ??= [...readLocalNames()];
  return localNames.findLast(([, local]) => local.toUpperCase() === name)?.[0] ?? COMMON_NAMES.get(name) ?? UNSET;
});

export const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;
const isLetter = (byte: number): boolean => (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a;
const isSign = (byte: number): boolean => byte === 0x2b || byte === 0x2d;

/** `+9`, `+09`, `+930`, `+0930`, `+09:30` or `+09:30:15`. Fluentd takes one without a sign too. */
function readOffset(bytes: Buffer, start: number, end: number, fields: TimeFields): number {
  const first = isSign(bytes[start]) ? start + 1 : start;
  let at = first;
  let packed = 0;
  for (; at < end && at < first + 6 && isDigit(bytes[at]); at++) packed = packed * 10 + bytes[at] - 0x30;
  let digits = at - first;
  if (digits === 0) return -1;
  while (digits <= 4 && at + 2 < end && bytes[at] === 0x3a && isDigit(bytes[at + 1]) && isDigit(bytes[at + 2])) {
    packed = packed * 100 + (bytes[at + 1] - 0x30) * 10 + bytes[at + 2] - 0x30;
    digits += 2;
    at += 3;
  }
  packed *= digits <= 2 ? 10000 : digits <= 4 ? 100 : 1;
  const hours = (packed / 10000) | 0;
  const minutes = ((packed / 100) | 0) % 100;
  if (hours > 23 || minutes > 59 || packed % 100 > 59) return -1;
  const size = hours * 3600 + minutes * 60 + (packed % 100);
  fields.values[OFFSET] = bytes[start] === 0x2d ? -size | 0 : size;
  fields.utc = size === 0 && bytes[start] === 0x2d;
  return at;
}

const LONGEST_NAME = 32;

/** Reads an offset or a name and returns where it ends, or -1. An unknown name sets no offset, as in Ruby. */
export function readZone(bytes: Buffer, start: number, end: number, fields: TimeFields): number {
  if (start >= end) return -1;
  if (isSign(bytes[start]) || isDigit(bytes[start])) return readOffset(bytes, start, end, fields);
  let at = start;
  while (at < end && isLetter(bytes[at])) at++;
  if (at === start || at - start > LONGEST_NAME) return -1;
  if (at === start + 1 && bytes[start] === 0x5a) {
    fields.values[OFFSET] = 0;
    fields.utc = true;
    return at;
  }
  const name = bytes.toString("latin1", start, at).toUpperCase();
  const universal = name === "UTC" || name === "UT" || name === "Z";
  if ((universal || name === "GMT") && at + 1 < end && isSign(bytes[at]) && isDigit(bytes[at + 1])) {
    return readOffset(bytes, at, end, fields);
  }
  fields.values[OFFSET] = namedOffsets.get(name);
  fields.utc = universal;
  return at;
}
