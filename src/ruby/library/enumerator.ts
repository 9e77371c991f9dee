// Enumerator and Enumerator::Lazy.
import { asBlock, asCount, asIndex, given } from "../runtime/arguments.js";
import { spend } from "../runtime/budget.js";
import { Enumerable, EnumeratorClass, type Method, ObjectClass, RClass, type Val } from "../runtime/classes.js";
import { iterating, send } from "../runtime/dispatch.js";
import { RException, raise, StopIteration } from "../runtime/errors.js";
import { listOf, packArguments, walk } from "../runtime/iteration.js";
import { RData, REnumerator, RProc, truthy } from "../runtime/values.js";
import { take } from "./enumerable.js";

const Lazy = new RClass("Enumerator::Lazy", EnumeratorClass);

function peek(self: REnumerator): Val {
  const items = take(self, self.position + 1);
  return items.length > self.position ? items[self.position] : raise(StopIteration, "iteration reached an end");
}

const Yielder = new RClass("Enumerator::Yielder", ObjectClass).define<RData<RProc>>({
  yield: (self, args) => self.data.call(...args),
  to_proc: (self) => self.data,
  "<<"(self, [item]) {
    self.data.call(given(item));
    return self;
  },
});

function produce(first: Val | undefined, next: RProc, consumer: RProc): Val {
  try {
    for (let item = first === undefined ? next.call() : first; ; item = next.call(item)) {
      spend();
      consumer.call(item);
    }
  } catch (thrown) {
    if (thrown instanceof RException && thrown.type.inherits(StopIteration)) return null;
    throw thrown;
  }
}

EnumeratorClass.defineStatic({
  new: (_, __, block) => new REnumerator((consumer) => asBlock(block).call(new RData(Yielder, consumer))),
  produce: (_, [first], block) => new REnumerator((consumer) => produce(first, asBlock(block), consumer)),
}).define<REnumerator>({
  each: (self, _, block) => (block ? self.run(block) : self),
  size: (self) => listOf(self).length,
  peek,
  next(self) {
    const item = peek(self);
    self.position++;
    return item;
  },
  rewind: (self) => Object.assign(self, { position: 0 }),
  ...iterating<REnumerator>({
    "with_index each_with_index"(self, [offset], block) {
      let index = asIndex(offset ?? 0);
      return self.run(new RProc((...args) => block.call(packArguments(args), index++)));
    },
    with_object: (self, [memo], block) => send(self, "each_with_object", [given(memo)], block),
  }),
});

/** Handles one item of a lazy chain, and returns true to end it. */
type Stage = (item: Val, index: number, emit: (item: Val) => void) => unknown;

const lazily =
  (stageOf: (args: Val[], block: RProc | undefined) => Stage): Method =>
  (self, args, block) =>
    new REnumerator((consumer) => {
      const stage = stageOf(args, block);
      let index = 0;
      walk(self, (item) => stage(item, index++, (produced) => void consumer.call(produced)));
      return self;
    }, Lazy);

const withBlock = (handle: (result: Val, item: Val, emit: (item: Val) => void) => unknown): Method =>
  lazily((_, block) => (item, __, emit) => handle(asBlock(block).call(item), item, emit));

Enumerable.define({ lazy: lazily(() => (item, _, emit) => emit(item)) });

Lazy.define({
  force: listOf,
  "map collect": withBlock((result, _, emit) => emit(result)),
  "flat_map collect_concat": withBlock((result, _, emit) => walk(Array.isArray(result) ? result : [result], emit)),
  "select filter find_all": withBlock((result, item, emit) => truthy(result) && emit(item)),
  filter_map: withBlock((result, _, emit) => truthy(result) && emit(result)),
  reject: withBlock((result, item, emit) => !truthy(result) && emit(item)),
  take_while: withBlock((result, item, emit) => !truthy(result) || emit(item)),
  drop: lazily(
    ([count]) =>
      (item, index, emit) =>
        index >= asCount(count) && emit(item),
  ),
  take: lazily(([count]) => (item, index, emit) => {
    if (index < asCount(count)) emit(item);
    return index + 1 >= asCount(count);
  }),
});
