import { reserveItems, spend } from "./budget.js";
import { classOf, Enumerable, type Val } from "./classes.js";
import { send } from "./dispatch.js";
import { RHash } from "./hash.js";
import { RMatch, RProc } from "./values.js";

/** Several values that are yielded at once count as one array. */
export const packArguments = (args: Val[]): Val => (args.length > 1 ? args : (args[0] ?? null));

/** Visits the items of any Enumerable until `visit` returns true. */
export function walk(source: Val, visit: (item: Val) => unknown): void {
  if (Array.isArray(source) || source instanceof RHash) {
    const items = Array.isArray(source) ? source : source.pairs();
    for (let i = 0; i < items.length; i++) {
      spend();
      if (visit(items[i]) === true) return;
    }
    return;
  }
  const block: RProc = new RProc((...args) => {
    spend();
    if (visit(packArguments(args)) === true) throw block;
    return null;
  });
  try {
    send(source, "each", [], block);
  } catch (thrown) {
    if (thrown !== block) throw thrown;
  }
}

export function append(list: Val[], item: Val): void {
  spend();
  reserveItems(list.push(item));
}

export function appendAll(list: Val[], items: readonly Val[]): Val[] {
  const { length } = items;
  reserveItems(list.length + length);
  spend(length);
  for (let i = 0; i < length; i++) list.push(items[i]);
  return list;
}

/** The items of any Enumerable; an array is returned itself. */
export function listOf(source: Val): Val[] {
  if (Array.isArray(source)) return source;
  const list: Val[] = [];
  walk(source, (item) => append(list, item));
  return list;
}

/** `*value` and `Array(value)` */
export function splat(value: Val): Val[] {
  if (value === null) return [];
  if (value instanceof RMatch) return send(value, "to_a") as Val[];
  return classOf(value).inherits(Enumerable) ? listOf(value) : [value];
}
