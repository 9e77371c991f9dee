// Abbreviations of the local zone, such as CEST. Intl knows only the American ones, so they come from the system.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";

function readZoneFile(): Buffer | undefined {
  const name = process.env.TZ?.replace(/^:/, "") ?? "/etc/localtime";
  try {
    const file = readFileSync(resolve(process.env.TZDIR ?? "/usr/share/zoneinfo", name));
    return file.toString("latin1", 0, 4) === "TZif" ? file : undefined;
  } catch {
    return undefined;
  }
}

/** The names in a TZif file (RFC 8536) by offset. Of several names for one offset, the last in use wins. */
function namesInFile(file: Buffer): Map<number, string> {
  const countsAt = (header: number): number[] => [0, 1, 2, 3, 4, 5].map((i) => file.readUInt32BE(header + 20 + 4 * i));
  const [utcFlags, standardFlags, leaps, oldTransitions, oldTypes, oldLetters] = countsAt(0);
  const wide = file[4] !== 0;
  const header = wide ? 44 + oldTransitions * 5 + oldTypes * 6 + oldLetters + leaps * 8 + standardFlags + utcFlags : 0;
  const [, , , transitions, typeCount] = countsAt(header);
  const indexes = header + 44 + transitions * (wide ? 8 : 4);
  const types = indexes + transitions;
  const names = new Map<number, string>();
  for (const type of [0, ...file.subarray(indexes, types)]) {
    const name = types + typeCount * 6 + file[types + type * 6 + 5];
    names.set(file.readInt32BE(types + type * 6), file.toString("latin1", name, file.indexOf(0, name)));
  }
  return names;
}

/** The names in a POSIX zone such as `JST-9` or `EST5EDT`. */
function namesInRule(rule: string): Map<number, string> {
  const match = /^([A-Z]{3,})([-+]?)(\d+)(?::(\d+))?([A-Z]{3,})?/i.exec(rule);
  if (!match) return new Map([[0, "UTC"]]);
  const [, standard, sign, hours, minutes = 0, summer] = match;
  const offset = (sign === "-" ? 1 : -1) * (Number(hours) * 3600 + Number(minutes) * 60);
  const names = new Map([[offset, standard]]);
  return summer ? names.set(offset + 3600, summer) : names;
}

export function readLocalNames(): Map<number, string> {
  const file = readZoneFile();
  return file ? namesInFile(file) : namesInRule(process.env.TZ ?? "");
}
