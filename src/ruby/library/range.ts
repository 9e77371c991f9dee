import { asCount, asIndex, asNumeric, given } from "../runtime/arguments.js";
import { add, divide, floor, multiply, signOf, subtract } from "../runtime/arithmetic.js";
import { spend } from "../runtime/budget.js";
import { classOf, Enumerable, type Method, RangeClass, type Val } from "../runtime/classes.js";
import { compare, equal, findMethod, inspect, iterating, order, send, toS } from "../runtime/dispatch.js";
import { ArgumentError, OutOfRange, raise, WrongType } from "../runtime/errors.js";
import { listOf, walk } from "../runtime/iteration.js";
import { float, isInt, isNumeric, type Num, RFloat, type RProc, RRange, RString, truthy } from "../runtime/values.js";
import { take } from "./enumerable.js";
import { step } from "./numeric.js";
import { successor } from "./string.js";

export function makeRange(first: Val, last: Val, exclusive: boolean): RRange {
  if (first !== null && last !== null && order(first, last) === null) raise(ArgumentError, "bad value for range");
  return new RRange(first, last, exclusive);
}

function covers({ first, last, exclusive }: RRange, value: Val): boolean {
  return (
    (first === null || (order(first, value) ?? 1) <= 0) &&
    (last === null || (order(value, last) ?? 1) < Number(!exclusive))
  );
}

function eachString(first: RString, last: string, exclusive: boolean, block: RProc): void {
  const single = first.text.length === 1 && last.length === 1;
  const numeric = /^\d+$/.test(first.text + last);
  if (numeric ? Number(first.text) > Number(last) : first.text > last) return;
  for (let text = first.text; text.length <= last.length && !(exclusive && text === last); spend()) {
    block.call(first.like(text));
    if (text === last || text === "") return;
    text = single ? String.fromCharCode(text.charCodeAt(0) + 1) : successor(text);
  }
}

function each(self: RRange, _: Val[], block: RProc): Val {
  const { first, last, exclusive } = self;
  if (!findMethod(first, "succ")) raise(WrongType, `can't iterate from ${classOf(first).name}`);
  if (first instanceof RString && last instanceof RString) eachString(first, last.text, exclusive, block);
  else
    for (let at = first; last === null || compare(at, last) < Number(!exclusive); at = send(at, "succ")) block.call(at);
  return self;
}

function size(self: RRange): Num | null {
  const { first, last } = self;
  if (!isNumeric(first)) return null;
  if (last === null || (last instanceof RFloat && last.value === Infinity)) return float(Infinity);
  const steps = floor(subtract(asNumeric(last), first));
  const count = add(steps, Number(covers(self, add(first, steps))));
  return signOf(count) < 0 ? 0 : count;
}

/** Uses `direct` when there is no argument or block and it gives an answer, and Enumerable otherwise. */
const shortcut =
  (name: string, direct: (self: RRange) => Val | undefined): Method<RRange> =>
  (self, args, block) => {
    const answer = args.length === 0 && !block ? direct(self) : undefined;
    return answer === undefined ? Enumerable.methods.get(name)?.(self, args, block) : answer;
  };

const isEmpty = (self: RRange): boolean => self.first !== null && !covers(self, self.first);

const bound = (value: Val): Val => value ?? raise(OutOfRange, "the range has no such end");

RangeClass.defineStatic({
  new: (_, [first, last, exclusive]) => makeRange(first, given(last), truthy(exclusive)),
}).define<RRange>({
  begin: (self) => self.first,
  end: (self) => self.last,
  "exclude_end?": (self) => self.exclusive,
  first: (self, [count]) => (count === undefined ? bound(self.first) : take(self, asCount(count))),
  last: (self, args) => (args.length === 0 ? bound(self.last) : send(listOf(self), "last", args)),
  min: shortcut("min", (self) => (isEmpty(self) ? null : bound(self.first))),
  max: shortcut("max", (self) =>
    isEmpty(self) ? null : !self.exclusive ? bound(self.last) : isInt(self.last) ? subtract(self.last, 1) : undefined,
  ),
  count: shortcut("count", (self) => (isInt(self.first) ? size(self) : undefined)),
  sum: shortcut("sum", (self) => {
    if (!isInt(self.first) || !isInt(self.last)) return undefined;
    const count = size(self) as Num;
    return add(multiply(self.first, count), divide(multiply(count, subtract(count, 1)), 2));
  }),
  size,
  "===": (self, [value]) => covers(self, given(value)),
  "cover?": (self, [value]) =>
    value instanceof RRange
      ? covers(self, value.first) && covers(self, send(value, "max"))
      : covers(self, given(value)),
  "include? member?": (self, [value]) =>
    self.first instanceof RString ? listOf(self).some((item) => equal(item, given(value))) : covers(self, given(value)),
  "==": (self, [other]) =>
    other instanceof RRange &&
    self.exclusive === other.exclusive &&
    equal([self.first, self.last], [other.first, other.last]),
  to_s: ({ first, last, exclusive }) => [first, last].map(toS).join(exclusive ? "..." : ".."),
  inspect: ({ first, last, exclusive }) =>
    [first, last].map((end) => (end === null ? "" : inspect(end))).join(exclusive ? "..." : ".."),
  ...iterating<RRange>({
    each,
    "step %"(self, [by = 1], block) {
      let index = 0;
      if (isNumeric(self.first))
        step(self.first, self.last === null ? null : asNumeric(self.last), asNumeric(by), self.exclusive, block);
      else walk(self, (item) => index++ % asIndex(by) === 0 && void block.call(item));
      return self;
    },
  }),
});
