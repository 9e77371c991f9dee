import { given } from "../runtime/arguments.js";
import { Enumerable, ObjectClass, RClass, type Val } from "../runtime/classes.js";
import { inspect, iterating, joinTexts, mutating, send } from "../runtime/dispatch.js";
import { RHash } from "../runtime/hash.js";
import { listOf } from "../runtime/iteration.js";
import { RData } from "../runtime/values.js";

type RSet = RData<RHash>;

const SetClass = new RClass("Set", Enumerable, ObjectClass);

const setOf = (items: Val): RSet => new RData(SetClass, RHash.of(listOf(given(items)).map((item) => [item, true])));
const combined =
  (operator: string) =>
  (self: RSet, [other]: Val[]): RSet =>
    setOf(send(self.data.keys(), operator, [listOf(given(other))]));
const isSubset = (part: RSet, whole: RSet): boolean => part.data.keys().every((item) => whole.data.has(item));

function addAll(self: RSet, items: Val[]): RSet {
  for (const item of items) self.data.set(item, true);
  return self;
}

Enumerable.define({ to_set: (self, _, block) => setOf(block ? send(self, "map", [], block) : self) });

SetClass.defineStatic({
  new: (_, [items], block) => send(items ?? [], "to_set", [], block),
  "[]": (_, items) => setOf(items),
}).define<RSet>({
  "include? member? contain? ===": (self, [item]) => self.data.has(given(item)),
  "size length": (self) => self.data.size,
  "empty?": (self) => self.data.size === 0,
  "dup clone": setOf,
  "| + union": combined("|"),
  "& intersection": combined("&"),
  "- difference": combined("-"),
  "subset? <=": (self, [other]) => isSubset(self, setOf(other)),
  "superset? >=": (self, [other]) => isSubset(setOf(other), self),
  "intersect?": (self, args) => combined("&")(self, args).data.size > 0,
  "disjoint?": (self, args) => combined("&")(self, args).data.size === 0,
  "==": (self, [other]) =>
    other instanceof RData && other.type === SetClass && isSubset(self, other) && isSubset(other, self),
  join: (self, args) => send(self.data.keys(), "join", args),
  "inspect to_s": (self) => `#<Set: {${joinTexts(self.data.keys(), inspect, ", ")}}>`,
  ...iterating<RSet>({ each: (self, _, block) => send(self.data, "each_key", [], block) && self }),
  ...mutating<RSet>({
    "add <<": addAll,
    "add?": (self, [item]) => (self.data.has(given(item)) ? null : addAll(self, [item])),
    merge: (self, [items]) => addAll(self, listOf(given(items))),
    delete(self, [item]) {
      self.data.delete(given(item));
      return self;
    },
  }),
});
