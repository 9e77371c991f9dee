// `matches`: any of several groups; in a group, every field; for a field, any of its values.
import { setImmediate } from "node:timers/promises";
import { type Context, encodeText, type Json } from "fluentd-ts/plugin";
import { EntryList } from "./entry-list.js";
import type { Entry, JournalFile } from "./journal-file.js";
import { COMPRESSED, expandPayload } from "./payload.js";

interface Condition {
  readonly field: string;
  /** Each as `NAME=value`. */
  readonly payloads: Buffer[];
}
export type Matches = Condition[][];

const VALUES_PER_TURN = 1000;
/** journald compresses nothing shorter unless told to, so a shorter match need not expand anything. */
const COMPRESSED_FROM = 512;

export function readMatches(groups: readonly Json[], name: string, context: Context): Matches {
  const condition = ([key, given]: [string, Json]): Condition => {
    const field = key.toUpperCase();
    const values = Array.isArray(given) ? given : [given];
    if (!/^(?!__)[A-Z0-9_]+$/.test(field)) context.refuse(`"${key}" is not the name of a journal field`, name);
    if (values.some((value) => typeof value === "object" && value !== null)) {
      context.refuse(`"${key}" needs a value or an array of values`, name);
    }
    return { field, payloads: values.map((value) => Buffer.from(encodeText(`${field}=${value ?? ""}`))) };
  };
  return groups
    .map((group) => {
      if (typeof group !== "object" || group === null || Array.isArray(group)) {
        context.refuse(`"${name}" must be an array of objects, such as [{"_SYSTEMD_UNIT": "kubelet.service"}]`, name);
      }
      return Object.entries(group)
        .map(condition)
        .filter(({ payloads }) => payloads.length > 0);
    })
    .filter((group) => group.length > 0);
}

/** Finds a file's matching entries through its index, so that the others are never read. */
export class FileMatches {
  /** For each condition, the offsets of its values, and the newest value that was looked at. */
  private readonly groups: (Condition & { offsets: number[]; searched: number })[][];

  constructor(matches: Matches) {
    this.groups = matches.map((group) => group.map((condition) => ({ ...condition, offsets: [], searched: 0 })));
  }

  /** Lists that hold, between them, every matching entry. */
  async lists(file: JournalFile): Promise<EntryList[]> {
    if (this.groups.length === 0) return [EntryList.ofFile(file)];
    for (const condition of this.groups.flat()) {
      const { field, payloads, offsets } = condition;
      if (offsets.length === payloads.length) continue;
      const newest = await file.newestValue(field);
      const longest = Math.max(...payloads.map(({ length }) => length));
      for (let offset = newest, seen = 1; offset > condition.searched; seen++) {
        const { flags, size, older, payload } = await file.data(offset);
        let found: Buffer | undefined;
        if (!(flags & COMPRESSED)) found = size <= longest ? await payload() : undefined;
        else if (longest >= COMPRESSED_FROM && size <= longest) {
          found = await expandPayload(flags, await payload(), longest).catch(() => undefined);
        }
        if (payloads.some((wanted) => found?.equals(wanted)) && !offsets.includes(offset)) offsets.push(offset);
        offset = older < offset ? older : 0;
        if (seen % VALUES_PER_TURN === 0) await setImmediate();
      }
      condition.searched = newest;
    }
    const total = (lists: EntryList[]): number => lists.reduce((sum, { count }) => sum + count, 0);
    const found: EntryList[] = [];
    for (const group of this.groups) {
      const choices: EntryList[][] = [];
      for (const { offsets } of group) {
        const lists: EntryList[] = [];
        for (const offset of offsets) lists.push(await EntryList.ofValue(file, offset));
        choices.push(lists);
      }
      found.push(...choices.reduce((rarest, lists) => (total(lists) < total(rarest) ? lists : rarest)));
    }
    return found;
  }

  accepts({ items }: Entry): boolean {
    return (
      this.groups.length === 0 ||
      this.groups.some((group) => group.every(({ offsets }) => offsets.some((offset) => items.includes(offset))))
    );
  }
}
