// Calling methods, and the protocols that every class takes part in: text, equality and order.
import { reserve, reserveItems, spend } from "./budget.js";
import { classOf, type Method, RClass, type Result, type Table, type Val } from "./classes.js";
import { ArgumentError, FrozenError, kindOf, NoMethodError, raise } from "./errors.js";
import { state } from "./state.js";
import { isNumeric, REnumerator, RProc, RString, RSymbol, str, truthy } from "./values.js";

const SHOWN_RECEIVER = 65;

export const findMethod = (self: Val, name: string): Method | undefined =>
  self instanceof RClass ? self.findStatic(name) : classOf(self).findMethod(name);

export function noMethod(self: Val, name: string): never {
  const shown = inspect(self);
  const type = classOf(self).name;
  raise(
    NoMethodError,
    `undefined method \`${name}' for ${shown.length > SHOWN_RECEIVER ? `#<${type}>` : `${shown}:${type}`}`,
  );
}

function weigh(value: Val): void {
  if (value instanceof RString) {
    reserve(value.text.length);
    spend(value.text.length >> 4);
  } else if (Array.isArray(value)) {
    reserveItems(value.length);
    spend(value.length >> 2);
  }
}

function settle(result: Result, self: Val): Val {
  if (typeof result === "string") return self instanceof RString ? self.like(result) : str(result);
  return result ?? null;
}

export function invoke(method: Method, self: Val, args: Val[], block: RProc | undefined): Val {
  spend();
  weigh(self);
  const result = settle(method(self, args, block), self);
  weigh(result);
  return result;
}

export const send = (self: Val, name: string, args: Val[] = [], block?: RProc): Val =>
  invoke(findMethod(self, name) ?? noMethod(self, name), self, args, block);

export const toS = (value: Val): string =>
  value instanceof RString ? value.text : (send(value, "to_s") as RString).text;

export const inspect = (value: Val): string => (send(value, "inspect") as RString).text;

export function equal(a: Val, b: Val): boolean {
  if (a instanceof RString) return b instanceof RString && a.text === b.text;
  if (a === null || typeof a === "boolean" || (typeof a === "number" && typeof b === "number")) return a === b;
  return truthy(send(a, "==", [b]));
}

/** `pattern === value` */
export const matches = (pattern: Val, value: Val): boolean => truthy(send(pattern, "===", [value]));

export function comparisonFailed(a: Val, b: Val): never {
  const other = isNumeric(b) || b instanceof RSymbol ? inspect(b) : kindOf(b);
  raise(ArgumentError, `comparison of ${classOf(a).name} with ${other} failed`);
}

/** `a <=> b`, or null when they have no order. */
export function order(a: Val, b: Val): number | null {
  if (typeof a === "number" && typeof b === "number") return a < b ? -1 : a > b ? 1 : 0;
  return send(a, "<=>", [b]) as number | null;
}

export const compare = (a: Val, b: Val): number => order(a, b) ?? comparisonFailed(a, b);

export const symbolProc = (name: string): RProc =>
  new RProc((self = null, ...args) => send(self, name, args), -2, true);

const frozen = new WeakSet<object>();

export function freeze<T extends Val>(value: T): T {
  if (typeof value === "object" && value !== null) frozen.add(value);
  return value;
}

export const isFrozen = (value: Val): boolean =>
  typeof value !== "object" || value === null || isNumeric(value) || value instanceof RSymbol || frozen.has(value);

function wrapEach<T, B>(table: Table<T, B>, wrap: (method: Method<T, B>) => Method<T>): Table<T> {
  return Object.fromEntries(Object.entries(table).map(([names, method]) => [names, wrap(method)]));
}

/** Methods that change their receiver. */
export const mutating = <T extends Val & object>(table: Table<T>): Table<T> =>
  wrapEach(table, (method) => (self, args, block) => {
    if (frozen.has(self)) raise(FrozenError, `can't modify frozen ${classOf(self).name}: ${inspect(self)}`);
    state.mutated = true;
    return method(self, args, block);
  });

/** Methods that give an Enumerator when they get no block. */
export const iterating = <T extends Val = Val>(table: Table<T, RProc>): Table<T> =>
  wrapEach(
    table,
    (method) => (self, args, block) =>
      block ? method(self, args, block) : new REnumerator((late) => settle(method(self, args, late), self)),
  );

/** Joins texts, failing before the result would pass the memory limit. */
export function joinTexts<T>(items: readonly T[], textOf: (item: T) => string, separator: string): string {
  let joined = "";
  for (let i = 0; i < items.length; i++) {
    joined += i > 0 ? separator + textOf(items[i]) : textOf(items[i]);
    reserve(joined.length);
  }
  return joined;
}
