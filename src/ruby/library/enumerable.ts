// Enumerable, which Array, Hash, Range, Set and Enumerator share.
import { asBlock, asCount, asHash, asIndex, asName, given, isAbsent } from "../runtime/arguments.js";
import { toDouble } from "../runtime/arithmetic.js";
import { spend } from "../runtime/budget.js";
import { Enumerable, type Method, type Val } from "../runtime/classes.js";
import { compare, comparisonFailed, equal, iterating, matches, send, symbolProc } from "../runtime/dispatch.js";
import { ArgumentError, kindOf, raise, WrongType } from "../runtime/errors.js";
import { identityOf, RHash } from "../runtime/hash.js";
import { append, appendAll, listOf, walk } from "../runtime/iteration.js";
import { float, isNumeric, REnumerator, RFloat, RProc, truthy } from "../runtime/values.js";

type Test = (item: Val) => boolean;
type Order = (a: Val, b: Val) => number;

export const passes =
  (block: RProc): Test =>
  (item) =>
    truthy(block.call(item));
export const fails =
  (block: RProc): Test =>
  (item) =>
    !truthy(block.call(item));
const mapper =
  (block: RProc | undefined) =>
  (item: Val): Val =>
    block ? block.call(item) : item;

/** What `any?` and its like ask of an item: a pattern, a block or its own truth. */
const testOf = ([pattern]: Val[], block: RProc | undefined): Test =>
  pattern !== undefined ? (item) => matches(pattern, item) : block ? passes(block) : truthy;

const orderOf =
  (block: RProc | undefined): Order =>
  (a, b) => {
    spend();
    return block ? compare(block.call(a, b) ?? comparisonFailed(a, b), 0) : compare(a, b);
  };

function collect(self: Val, produce: (item: Val, into: Val[]) => unknown): Val[] {
  const list: Val[] = [];
  walk(self, (item) => produce(item, list));
  return list;
}

const filter = (self: Val, test: Test): Val[] => collect(self, (item, list) => test(item) && append(list, item));

/** The first item that passes, with its index. */
function findFirst(self: Val, test: Test): [Val, number] | undefined {
  let found: [Val, number] | undefined;
  let index = 0;
  walk(self, (item) => {
    if (test(item)) found = [item, index];
    index++;
    return found !== undefined;
  });
  return found;
}

export function take(self: Val, count: number): Val[] {
  if (count === 0) return [];
  return collect(self, (item, list) => {
    append(list, item);
    return list.length >= count;
  });
}

export const sorted = (self: Val, block?: RProc): Val[] => {
  const order = orderOf(block);
  // Asked in this direction, a failed comparison names its two sides as Ruby does.
  return listOf(self).toSorted((a, b) => -order(b, a));
};

export function sortedBy(self: Val, block: RProc, direction = 1): Val[] {
  const order = orderOf(undefined);
  const keyed = listOf(self).map((item) => [block.call(item), item]);
  return keyed.sort((a, b) => -direction * order(b[0], a[0])).map((pair) => pair[1]);
}

const extreme =
  (direction: number): Method =>
  (self, [count], block) => {
    const order = orderOf(block);
    if (!isAbsent(count))
      return take(
        listOf(self).toSorted((a, b) => direction * order(a, b)),
        asCount(count),
      );
    const list = listOf(self);
    return list.length === 0 ? null : list.reduce((best, item) => (direction * order(item, best) < 0 ? item : best));
  };

const extremeBy =
  (direction: number): Method<Val, RProc> =>
  (self, [count], block) => {
    const list = sortedBy(self, block, direction);
    return isAbsent(count) ? list[0] : take(list, asCount(count));
  };

function inject(self: Val, args: Val[], block: RProc | undefined): Val {
  const operation = block ?? symbolProc(asName(args[args.length - 1]));
  let result = args.length > (block ? 0 : 1) ? args[0] : undefined;
  walk(self, (item) => {
    result = result === undefined ? item : operation.call(result, item);
  });
  return result ?? null;
}

/** Floats are added with Kahan-Babuska compensation, as in Ruby. */
function sum(self: Val, [initial = 0]: Val[], block: RProc | undefined): Val {
  let total = initial;
  let lost = 0;
  for (const item of listOf(self).map(mapper(block))) {
    const next = send(total, "+", [item]);
    if (next instanceof RFloat && Number.isFinite(next.value) && isNumeric(total) && isNumeric(item)) {
      const [a, b] = [toDouble(total), toDouble(item)];
      lost += Math.abs(a) >= Math.abs(b) ? a - next.value + b : b - next.value + a;
    }
    total = next;
  }
  return total instanceof RFloat ? float(total.value + lost) : total;
}

export function unique(self: Val, block?: RProc): Val[] {
  const seen = new Set<unknown>();
  const keyOf = mapper(block);
  return filter(self, (item) => seen.size < seen.add(identityOf(keyOf(item))).size);
}

export function toHash(self: Val, block?: RProc): RHash {
  const pairs = listOf(self).map(mapper(block));
  for (const pair of pairs) {
    if (!Array.isArray(pair)) raise(WrongType, `wrong element type ${kindOf(pair)} (expected array)`);
    if (pair.length !== 2) raise(ArgumentError, `element has wrong array length (expected 2, was ${pair.length})`);
  }
  return RHash.of(pairs as Val[][]);
}

function groupBy(self: Val, keyOf: (item: Val) => Val): RHash {
  const groups = new RHash();
  walk(self, (item) => {
    const key = keyOf(item);
    const group = groups.get(key) as Val[] | undefined;
    if (group) group.push(item);
    else groups.set(key, [item]);
  });
  return groups;
}

const enumeratorOf = (items: Val[]): REnumerator => new REnumerator((block) => send(items, "each", [], block));

function runs(self: Val, breaksBetween: (before: Val, item: Val) => boolean): Val[][] {
  const groups: Val[][] = [];
  for (const [i, item] of listOf(self).entries()) {
    const group = groups.at(-1);
    if (i === 0 || !group || breaksBetween(group[group.length - 1], item)) groups.push([item]);
    else group.push(item);
  }
  return groups;
}

function chunk(self: Val, block: RProc): Val[] {
  const keyed = listOf(self).map((item) => [block.call(item), item]);
  const groups = runs(keyed, (a, b) => !equal((a as Val[])[0], (b as Val[])[0])) as Val[][][];
  return groups.filter((group) => group[0][0] !== null).map((group) => [group[0][0], group.map((pair) => pair[1])]);
}

const grep =
  (wanted: boolean): Method =>
  (self, [pattern], block) =>
    collect(self, (item, list) => matches(given(pattern), item) === wanted && append(list, mapper(block)(item)));

const windows =
  (slides: boolean): Method<Val, RProc> =>
  (self, [count], block) => {
    const size = asIndex(count);
    if (size <= 0) raise(ArgumentError, slides ? "invalid size" : "invalid slice size");
    let window: Val[] = [];
    walk(self, (item) => {
      append(window, item);
      if (window.length < size) return;
      const full = window;
      window = slides ? appendAll([], full.slice(1)) : [];
      block.call(full);
    });
    if (!slides && window.length > 0) block.call(window);
    return self;
  };

/** Calls the block with all that the source yields at once, as `map` and `flat_map` do. */
function mapAll(self: Val, block: RProc, add: (list: Val[], result: Val) => unknown): Val[] {
  if (!(self instanceof REnumerator)) return collect(self, (item, list) => void add(list, block.call(item)));
  const list: Val[] = [];
  self.run(
    new RProc((...args) => {
      add(list, block.call(...args));
      return null;
    }),
  );
  return list;
}

Enumerable.define({
  "to_a entries": listOf,
  to_h: (self, _, block) => toHash(self, block),
  first: (self, [count]) => (count === undefined ? take(self, 1)[0] : take(self, asCount(count))),
  take: (self, [count]) => take(self, asCount(count, "attempt to take negative size")),
  drop: (self, [count]) => listOf(self).slice(asCount(count, "attempt to drop negative size")),
  "include? member?": (self, [wanted]) => findFirst(self, (item) => equal(item, given(wanted))) !== undefined,
  count: (self, [wanted], block) =>
    filter(self, wanted !== undefined ? (item) => equal(item, wanted) : block ? passes(block) : () => true).length,
  find_index: (self, [wanted], block) =>
    findFirst(self, wanted === undefined ? passes(asBlock(block)) : (item) => equal(item, wanted))?.[1],
  "any?": (self, args, block) => findFirst(self, testOf(args, block)) !== undefined,
  "none?": (self, args, block) => findFirst(self, testOf(args, block)) === undefined,
  "all?": (self, args, block) => findFirst(self, (item) => !testOf(args, block)(item)) === undefined,
  "one?": (self, args, block) => filter(self, testOf(args, block)).length === 1,
  "inject reduce": inject,
  sum,
  min: extreme(1),
  max: extreme(-1),
  minmax: (self, _, block) => [1, -1].map((direction) => extreme(direction)(self, [], block) as Val),
  sort: (self, _, block) => sorted(self, block),
  uniq: (self, _, block) => unique(self, block),
  compact: (self) => filter(self, (item) => item !== null),
  tally(self, [into]) {
    const counts = into === undefined ? new RHash() : asHash(into);
    walk(self, (item) => void send(counts, "[]=", [item, asIndex(counts.get(item), 0) + 1]));
    return counts;
  },
  grep: grep(true),
  grep_v: grep(false),
  zip(self, args, block) {
    const list = listOf(self);
    const others = args.map((other) => take(other, list.length));
    const rows = list.map((item, i) => [item, ...others.map((other) => other[i] ?? null)]);
    return block ? void send(rows, "each", [], block) : rows;
  },
  chunk: (self, _, block) => enumeratorOf(chunk(self, asBlock(block))),
  chunk_while: (self, _, block) => enumeratorOf(runs(self, (a, b) => !truthy(asBlock(block).call(a, b)))),
  slice_when: (self, _, block) => enumeratorOf(runs(self, (a, b) => truthy(asBlock(block).call(a, b)))),
  slice_before: (self, args, block) => enumeratorOf(runs(self, (_, item) => testOf(args, block)(item))),
  slice_after: (self, args, block) => enumeratorOf(runs(self, testOf(args, block))),
  chain: (self, args) => enumeratorOf([self, ...args].map(listOf).reduce(appendAll, [])),
  ...iterating({
    "map collect": (self, _, block) => mapAll(self, block, append),
    "flat_map collect_concat": (self, _, block) =>
      mapAll(self, block, (list, result) => appendAll(list, Array.isArray(result) ? result : [result])),
    filter_map: (self, _, block) => mapAll(self, block, (list, result) => truthy(result) && append(list, result)),
    "select filter find_all": (self, _, block) => filter(self, passes(block)),
    reject: (self, _, block) => filter(self, fails(block)),
    "find detect": (self, _, block) => findFirst(self, passes(block))?.[0],
    take_while: (self, _, block) => collect(self, (item, list) => fails(block)(item) || append(list, item)),
    drop_while(self, _, block) {
      const list = listOf(self);
      return list.slice(findFirst(list, fails(block))?.[1] ?? list.length);
    },
    partition(self, _, block) {
      const groups = groupBy(self, passes(block));
      return [groups.get(true) ?? [], groups.get(false) ?? []];
    },
    group_by: (self, _, block) => groupBy(self, mapper(block)),
    sort_by: (self, _, block) => sortedBy(self, block),
    min_by: extremeBy(1),
    max_by: extremeBy(-1),
    minmax_by(self, _, block) {
      const list = listOf(self);
      return [1, -1].map((direction) => sortedBy(list, block, direction)[0] ?? null);
    },
    each_slice: windows(false),
    each_cons: windows(true),
    each_with_index(self, _, block) {
      let index = 0;
      walk(self, (item) => void block.call(item, index++));
      return self;
    },
    each_with_object(self, [memo], block) {
      walk(self, (item) => void block.call(item, given(memo)));
      return memo;
    },
    each_entry: (self, _, block) => send(self, "each", [], block),
    reverse_each(self, _, block) {
      send(listOf(self).toReversed(), "each", [], block);
      return self;
    },
    cycle(self, [times], block) {
      const list = listOf(self);
      for (let left = isAbsent(times) ? Infinity : asIndex(times); left > 0 && list.length > 0; left--)
        send(list, "each", [], block);
      return null;
    },
  }),
});
