import { asBlock, asHash, asIndex, given } from "../runtime/arguments.js";
import { HashClass, type Method, type Table, type Val } from "../runtime/classes.js";
import { equal, inspect, iterating, joinTexts, mutating } from "../runtime/dispatch.js";
import { ArgumentError, KeyError, raise } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { walk } from "../runtime/iteration.js";
import { REnumerator, RProc, truthy } from "../runtime/values.js";
import { digInto, flatten } from "./array.js";
import { toHash } from "./enumerable.js";

type Pairs = Val[][];
type Change = (self: RHash, args: Val[], block: RProc) => Pairs;

const keeping =
  (wanted: boolean): Change =>
  (self, _, block) =>
    self.pairs().filter(([key, value]) => truthy(block.call(key, value)) === wanted);
const compact: Change = (self) => self.pairs().filter(([, value]) => value !== null);
const transformValues: Change = (self, _, block) => self.pairs().map(([key, value]) => [key, block.call(value)]);
const transformKeys: Change = (self, [names], block) =>
  self
    .pairs()
    .map(([key, value]) => [
      (names && asHash(names).get(key)) ?? (names && !block ? key : asBlock(block).call(key)),
      value,
    ]);

const copying =
  (change: Change): Method<RHash> =>
  (self, args, block) =>
    RHash.of(change(self, args, block as RProc));

/** With `nilIfSame`, nil says that no pair went. */
const inPlace =
  (change: Change, nilIfSame = false): Method<RHash> =>
  (self, args, block) => {
    const { size } = self;
    return self.replace(change(self, args, block as RProc)).size === size && nilIfSame ? null : self;
  };

function update(self: RHash, others: Val[], block: RProc | undefined): RHash {
  for (const [key, value] of others.flatMap((other) => asHash(other).pairs())) {
    self.set(key, block && self.has(key) ? block.call(key, self.fetch(key), value) : value);
  }
  return self;
}

const isSubset = (part: RHash, whole: RHash): boolean =>
  part.pairs().every(([key, value]) => whole.has(key) && equal(value, whole.fetch(key)));

function fetch(self: RHash, [key, fallback]: Val[], block: RProc | undefined): Val {
  const value = self.get(given(key));
  if (value !== undefined) return value;
  if (block) return block.call(key);
  return fallback === undefined ? raise(KeyError, `key not found: ${inspect(key)}`) : fallback;
}

function fromList(args: Val[]): RHash {
  if (args.length === 1 && args[0] instanceof RHash) return RHash.of(args[0].pairs());
  if (args.length === 1 && Array.isArray(args[0]))
    return toHash(args[0].map((pair) => (Array.isArray(pair) && pair.length === 1 ? [pair[0], null] : pair)));
  if (args.length % 2) raise(ArgumentError, "odd number of arguments for Hash");
  return RHash.of(Array.from({ length: args.length / 2 }, (_, i) => args.slice(2 * i, 2 * i + 2)));
}

const eachOf =
  (items: (self: RHash) => Val[]): Method<RHash, RProc> =>
  (self, _, block) => {
    walk(items(self), (item) => void block.call(item));
    return self;
  };

/** The methods that only read, which ENV shares. */
export const hashReaders: Table<RHash> = {
  "[]": (self, [key]) => self.fetch(given(key)),
  fetch,
  dig: (self, [key, ...keys]) => digInto(self.fetch(given(key)), keys),
  "key? has_key? include? member?": (self, [key]) => self.has(given(key)),
  "value? has_value?": (self, [wanted]) => self.values().some((value) => equal(value, given(wanted))),
  key: (self, [wanted]) => self.pairs().find(([, value]) => equal(value, given(wanted)))?.[0],
  keys: (self) => self.keys(),
  values: (self) => self.values(),
  values_at: (self, keys) => keys.map((key) => self.fetch(key)),
  fetch_values: (self, keys, block) => keys.map((key) => fetch(self, [key], block)),
  assoc: (self, [key]) => (self.has(given(key)) ? [key, self.fetch(key)] : null),
  rassoc: (self, [wanted]) => self.pairs().find(([, value]) => equal(value, given(wanted))),
  "length size": (self) => self.size,
  "empty?": (self) => self.size === 0,
  "to_h to_hash": (self, _, block) => (block ? toHash(self, block) : self),
  inspect: (self) => `{${joinTexts(self.pairs(), ([key, value]) => `${inspect(key)}=>${inspect(value)}`, ", ")}}`,
  invert: copying((self) => self.pairs().map(([key, value]) => [value, key])),
  slice: copying((self, keys) => keys.filter((key) => self.has(key)).map((key) => [key, self.fetch(key)])),
  except(self, keys) {
    const rest = RHash.of(self.pairs());
    for (const key of keys) rest.delete(key);
    return rest;
  },
  ...iterating<RHash>({
    "each each_pair": eachOf((self) => self.pairs()),
    each_key: eachOf((self) => self.keys()),
    each_value: eachOf((self) => self.values()),
    "select filter": copying(keeping(true)),
    reject: copying(keeping(false)),
  }),
};

HashClass.defineStatic({
  new: (_, [fallback = null], block) => Object.assign(new RHash(), { fallback, fallbackProc: block }),
  "[]": (_, args) => fromList(args),
}).define<RHash>({
  ...hashReaders,
  to_s: inspect,
  to_proc: (self) => new RProc((key) => self.fetch(given(key)), 1, true),
  "dup clone": (self) => self.copy(),
  default: (self) => self.fallback,
  default_proc: (self) => self.fallbackProc,
  merge: (self, others, block) => update(self.copy(), others, block),
  compact: copying(compact),
  flatten: (self, [depth]) => flatten(self.pairs(), asIndex(depth, 1)),
  transform_keys(self, args, block) {
    const run = (late?: RProc): RHash => RHash.of(transformKeys(self, args, late as RProc));
    return block || args.length > 0 ? run(block) : new REnumerator(run);
  },
  "==": (self, [other]) => other instanceof RHash && self.size === other.size && isSubset(self, other),
  "<=": (self, [other]) => isSubset(self, asHash(other)),
  ">=": (self, [other]) => isSubset(asHash(other), self),
  "<": (self, [other]) => self.size < asHash(other).size && isSubset(self, asHash(other)),
  ">": (self, [other]) => self.size > asHash(other).size && isSubset(asHash(other), self),
  ...iterating<RHash>({ transform_values: copying(transformValues) }),
  ...mutating<RHash>({
    "[]= store"(self, [key, value]) {
      self.set(key, given(value));
      return value;
    },
    delete: (self, [key], block) => (self.has(given(key)) ? self.delete(key) : block?.call(key)),
    shift(self) {
      const [pair] = self.pairs();
      if (pair) self.delete(pair[0]);
      return pair;
    },
    "merge! update": update,
    "default=": (self, [fallback]) => Object.assign(self, { fallback: given(fallback), fallbackProc: undefined }),
    clear: inPlace(() => []),
    replace: inPlace((_, [other]) => asHash(other).pairs()),
    "compact!": inPlace(compact, true),
    "transform_keys!": inPlace(transformKeys),
    ...iterating<RHash>({
      "transform_values!": inPlace(transformValues),
      "select! filter!": inPlace(keeping(true), true),
      "reject!": inPlace(keeping(false), true),
      keep_if: inPlace(keeping(true)),
      delete_if: inPlace(keeping(false)),
    }),
  }),
});
