import {
  asArray,
  asBlock,
  asCount,
  asIndex,
  asText,
  countedSpan,
  given,
  isAbsent,
  rangeSpan,
  type Span,
} from "../runtime/arguments.js";
import { reserveItems, spend } from "../runtime/budget.js";
import { ArrayClass, classOf, type Method, type Table, type Val } from "../runtime/classes.js";
import { equal, findMethod, inspect, iterating, joinTexts, mutating, order, send, toS } from "../runtime/dispatch.js";
import { IndexError, raise, WrongType } from "../runtime/errors.js";
import { identityOf } from "../runtime/hash.js";
import { append, appendAll, walk } from "../runtime/iteration.js";
import { type RProc, RRange, RString } from "../runtime/values.js";
import { fails, passes, sorted, sortedBy, unique } from "./enumerable.js";

/** The rest of a `dig` in the value that its first key gave. */
export function digInto(value: Val, keys: Val[]): Val {
  if (value === null || keys.length === 0) return value;
  return findMethod(value, "dig")
    ? send(value, "dig", keys)
    : raise(WrongType, `${classOf(value).name} does not have #dig method`);
}

const namesSpan = ([first, count]: Val[]): boolean => first instanceof RRange || count !== undefined;

const spanOf = (self: Val[], [first, count]: Val[]): Span | undefined =>
  first instanceof RRange ? rangeSpan(first, self.length) : countedSpan(asIndex(first), asIndex(count, 1), self.length);

function slice(self: Val[], args: Val[]): Val {
  if (!namesSpan(args)) return self.at(asIndex(args[0])) ?? null;
  const span = spanOf(self, args);
  return span ? self.slice(...span) : null;
}

/** The items in a range, with nil for those past the end. */
function paddedSlice(self: Val[], range: RRange): Val[] {
  const items = (slice(self, [range]) ?? []) as Val[];
  const [first, last] = [asIndex(range.first ?? 0), asIndex(range.last ?? -1)];
  if (first >= 0 && last >= 0) reach(items, Math.max(0, last - first + Number(!range.exclusive)));
  return items;
}

function replace(self: Val[], items: Val[]): Val[] {
  if (items === self) return self;
  self.length = 0;
  return appendAll(self, items);
}

/** Pads the array with nil up to an index that is about to be written, and returns it counted from the start. */
function reach(self: Val[], index: number): number {
  if (index < -self.length) raise(IndexError, `index ${index} too small for array; minimum: -${self.length}`);
  reserveItems(index);
  while (self.length < index) self.push(null);
  return index < 0 ? index + self.length : index;
}

const splice = (self: Val[], [start, end]: Span, items: Val[]): Val[] =>
  replace(self, self.slice(0, start).concat(items, self.slice(end)));

function store(self: Val[], args: Val[]): Val {
  const value = given(args.at(-1));
  const place = args.slice(0, -1);
  const start = reach(self, asIndex(place[0] instanceof RRange ? (place[0].first ?? 0) : place[0]));
  if (namesSpan(place))
    splice(self, spanOf(self, place) ?? raise(IndexError, "negative length"), Array.isArray(value) ? value : [value]);
  else self[start] = value;
  return value;
}

export function flatten(items: Val[], depth: number, into: Val[] = []): Val[] {
  for (const item of items) {
    spend();
    if (Array.isArray(item) && depth !== 0) flatten(item, depth - 1, into);
    else append(into, item);
  }
  return into;
}

const join = (self: Val[], separator: string): string =>
  joinTexts(self, (item) => (Array.isArray(item) ? join(item, separator) : toS(item)), separator);

function memberOf(items: Val): (item: Val) => boolean {
  const members = new Set(asArray(items).map(identityOf));
  return (item) => members.has(identityOf(item));
}

const difference = (self: Val[], other: Val): Val[] => {
  const isMember = memberOf(other);
  return self.filter((item) => !isMember(item));
};

function shuffle(self: Val[]): Val[] {
  const items = [...self];
  for (let i = items.length - 1; i > 0; i--) {
    const j = Math.floor(Math.random() * (i + 1));
    [items[i], items[j]] = [items[j], items[i]];
  }
  return items;
}

function rotate(self: Val[], [count]: Val[]): Val[] {
  const at = asIndex(count, 1) % self.length;
  return self.slice(at).concat(self.slice(0, at));
}

function compareArrays(self: Val[], [other]: Val[]): Val {
  if (!Array.isArray(other)) return null;
  for (let i = 0; i < Math.min(self.length, other.length); i++) {
    const result = order(self[i], other[i]);
    if (result !== 0) return result;
  }
  return Math.sign(self.length - other.length);
}

function repeat(self: Val[], [times]: Val[]): Val | string {
  if (times instanceof RString) return join(self, times.text);
  const count = self.length && asCount(times, "argument must be non-negative");
  reserveItems(self.length * count);
  return Array.from({ length: self.length * count }, (_, i) => self[i % self.length]);
}

function product(self: Val[], others: Val[]): Val[] {
  const factors = [self, ...others.map(asArray)];
  reserveItems(factors.reduce((count, factor) => count * factor.length, factors.length + 4));
  return factors.reduce<Val[][]>((rows, factor) => rows.flatMap((row) => factor.map((item) => [...row, item])), [[]]);
}

/** `combination` and `permutation`: `left` gives the items that may follow the one at an index. */
const choices =
  (left: (items: Val[], index: number) => Val[], repeats = false): Method<Val[], RProc> =>
  (self, [count], block) => {
    const size = asIndex(count, self.length);
    const choose = (chosen: Val[], items: Val[]): void => {
      spend(items.length + 1);
      if (chosen.length === size) block.call(chosen);
      else for (const [i, item] of items.entries()) choose([...chosen, item], left(items, i));
    };
    if (size >= 0 && (repeats || size <= self.length)) choose([], self);
    return self;
  };

function bisect(self: Val[], block: RProc): number | undefined {
  let found: number | undefined;
  for (let low = 0, high = self.length; low < high; ) {
    const middle = (low + high) >> 1;
    const answer = block.call(self[middle]);
    if (answer === 0) return middle;
    if (answer === true) found = middle;
    if (answer === true || (typeof answer === "number" && answer < 0)) high = middle;
    else low = middle + 1;
  }
  return found;
}

function fill(self: Val[], args: Val[], block: RProc | undefined): Val[] {
  const [first, count] = block ? args : args.slice(1);
  const from = first instanceof RRange ? 0 : reach(self, asIndex(first ?? 0));
  const [start, end] =
    first instanceof RRange
      ? (rangeSpan(first, self.length) ?? [0, 0])
      : [from, isAbsent(count) ? self.length : from + asIndex(count)];
  reserveItems(end);
  for (let i = start; i < end; i++) self[i] = block ? block.call(i) : given(args[0]);
  return self;
}

/** Makes an in-place method from one that gives the new items; with `nilIfSame`, nil says that none went. */
const inPlace =
  (change: (self: Val[], args: Val[], block: RProc) => Val[], nilIfSame = false): Method<Val[]> =>
  (self, args, block) => {
    const { length } = self;
    replace(self, change(self, args, block as RProc));
    return nilIfSame && self.length === length ? null : self;
  };

const withBlock: Table<Val[]> = iterating<Val[]>({
  "map! collect!": inPlace((self, _, block) => self.map((item) => block.call(item))),
  "select! filter!": inPlace((self, _, block) => self.filter(passes(block)), true),
  "reject!": inPlace((self, _, block) => self.filter(fails(block)), true),
  keep_if: inPlace((self, _, block) => self.filter(passes(block))),
  delete_if: inPlace((self, _, block) => self.filter(fails(block))),
  "sort_by!": inPlace((self, _, block) => sortedBy(self, block)),
});

ArrayClass.defineStatic({
  "[]": (_, args) => args,
  new: (_, [size = 0, value = null], block) =>
    Array.isArray(size) ? [...size] : fill([], block ? [0, asCount(size)] : [value, 0, asCount(size)], block),
}).define<Val[]>({
  "[] slice": slice,
  at: (self, [index]) => self.at(asIndex(index)),
  dig: (self, [index, ...keys]) => digInto(self.at(asIndex(index)) ?? null, keys),
  fetch(self, [index, fallback], block) {
    const item = self.at(asIndex(index));
    if (item !== undefined) return item;
    if (block || fallback !== undefined) return block ? block.call(index) : fallback;
    return raise(IndexError, `index ${index} outside of array bounds: ${-self.length || 0}...${self.length}`);
  },
  values_at: (self, indexes) =>
    indexes.flatMap((index) => (index instanceof RRange ? paddedSlice(self, index) : [slice(self, [index])])),
  first: (self, [count]) => (count === undefined ? self[0] : self.slice(0, asCount(count))),
  last: (self, [count]) => (count === undefined ? self.at(-1) : self.slice(Math.max(0, self.length - asCount(count)))),
  "length size": (self) => self.length,
  "empty?": (self) => self.length === 0,
  index: (self, args, block) => send(self, "find_index", args, block),
  rindex(self, [wanted], block) {
    const index = self.findLastIndex(wanted === undefined ? passes(asBlock(block)) : (item) => equal(item, wanted));
    return index < 0 ? null : index;
  },
  assoc: (self, [key]) => self.find((item) => Array.isArray(item) && item.length > 0 && equal(item[0], given(key))),
  rassoc: (self, [value]) =>
    self.find((item) => Array.isArray(item) && item.length > 1 && equal(item[1], given(value))),
  join: (self, [separator]) => join(self, asText(separator, "")),
  "inspect to_s": (self) => `[${joinTexts(self, inspect, ", ")}]`,
  to_ary: (self) => self,
  "dup clone": (self) => [...self],
  "==": (self, [other]) =>
    Array.isArray(other) && self.length === other.length && self.every((item, i) => equal(item, other[i])),
  "<=>": compareArrays,
  "+": (self, [other]) => appendAll([...self], asArray(other)),
  "*": repeat,
  "- difference": (self, others) => others.reduce(difference, self),
  "& intersection": (self, others) =>
    unique(others.reduce<Val[]>((items, other) => items.filter(memberOf(other)), self)),
  "| union": (self, others) => unique(others.map(asArray).reduce(appendAll, [...self])),
  "intersect?": (self, [other]) => self.some(memberOf(other)),
  flatten: (self, [depth]) => flatten(self, asIndex(depth ?? -1)),
  reverse: (self) => self.toReversed(),
  rotate,
  shuffle,
  sample: (self, [count]) => (count === undefined ? shuffle(self)[0] : shuffle(self).slice(0, asCount(count))),
  product,
  transpose(self) {
    const rows = self.map(asArray);
    if (rows.some((row) => row.length !== rows[0].length)) raise(IndexError, "element size differs");
    reserveItems(rows.length * (rows[0]?.length ?? 0));
    return (rows[0] ?? []).map((_, i) => rows.map((row) => row[i]));
  },
  ...iterating<Val[]>({
    each(self, _, block) {
      walk(self, (item) => void block.call(item));
      return self;
    },
    each_index(self, _, block) {
      send(self.length, "times", [], block);
      return self;
    },
    combination: choices((items, index) => items.slice(index + 1)),
    repeated_combination: choices((items, index) => items.slice(index), true),
    repeated_permutation: choices((items) => items, true),
    bsearch: (self, _, block) => self[bisect(self, block) ?? -1],
    bsearch_index: (self, _, block) => bisect(self, block),
    permutation: choices((items, index) => items.toSpliced(index, 1)),
  }),
  ...mutating<Val[]>({
    "[]=": store,
    "<< push append": appendAll,
    "unshift prepend": (self, items) => splice(self, [0, 0], items),
    concat: (self, others) => appendAll(self, others.flatMap(asArray)),
    insert(self, [position, ...items]) {
      const index = asIndex(position);
      if (items.length === 0) return self;
      const at = index === -1 ? self.length : reach(self, index < 0 ? index + 1 : index);
      return splice(self, [at, at], items);
    },
    pop: (self, [count]) => (count === undefined ? self.pop() : self.splice(Math.max(0, self.length - asCount(count)))),
    shift: (self, [count]) => (count === undefined ? self.shift() : self.splice(0, asCount(count))),
    delete(self, [wanted], block) {
      const found = self.findLast((item) => equal(item, given(wanted)));
      replace(
        self,
        self.filter((item) => !equal(item, wanted)),
      );
      return found === undefined ? block?.call(wanted) : found;
    },
    "slice! delete_at"(self, args) {
      const [removed, span] = [slice(self, args), spanOf(self, args)];
      if (span) splice(self, span, []);
      return removed;
    },
    fill,
    clear: inPlace(() => []),
    replace: inPlace((_, [other]) => asArray(other)),
    "compact!": inPlace((self) => self.filter((item) => item !== null), true),
    "uniq!": inPlace((self, _, block) => unique(self, block), true),
    "flatten!": (self, [depth]) =>
      self.some(Array.isArray) ? replace(self, flatten(self, asIndex(depth ?? -1))) : null,
    "reverse!": (self) => self.reverse(),
    "rotate!": inPlace(rotate),
    "shuffle!": inPlace(shuffle),
    "sort!": inPlace((self, _, block) => sorted(self, block)),
    ...withBlock,
  }),
});
