// Keeps one evaluation from holding up or exhausting the process. `rescue` cannot catch these failures.
import { LimitError } from "../../log/errors.js";

/** Work between two looks at the clock; an everyday expression ends before the first. */
const WORK_PER_CHECK = 20_000;
/** After a timeout, this long passes before an evaluation gets its whole time again. */
const PROBATION_MS = 60_000;
const PROBATION_SHARE = 0.01;
/** Copies and conversions multiply what a single value takes. */
const VALUE_SHARE = 0.25;

export class Budget {
  timedOutAt = Number.NEGATIVE_INFINITY;

  constructor(
    readonly seconds = 1,
    readonly bytes = 128 << 20,
  ) {}
}

let budget = new Budget();
let workLeft = WORK_PER_CHECK;
let startedAt = 0;
let checkedAt = 0;
let heapAtStart = 0;

export function beginBudget(next: Budget): void {
  budget = next;
  workLeft = WORK_PER_CHECK;
  startedAt = 0;
}

function heapUsed(): number {
  const heap = process.getBuiltinModule("node:v8").getHeapStatistics();
  return heap.used_heap_size + heap.external_memory;
}

export const memoryError = (): LimitError =>
  new LimitError("ruby_memory_limit", "the Ruby expression needs too much memory");

function check(): void {
  workLeft = WORK_PER_CHECK;
  const now = Date.now();
  if (startedAt === 0) {
    startedAt = now;
    heapAtStart = heapUsed();
  }
  if (now === checkedAt) return;
  checkedAt = now;
  // A batch of events that all loop would otherwise cost the whole timeout for each of them.
  const allowed = budget.seconds * (now - budget.timedOutAt < PROBATION_MS ? PROBATION_SHARE : 1);
  if (now - startedAt > allowed * 1000) {
    budget.timedOutAt = now;
    throw new LimitError("ruby_timeout", `the Ruby expression ran for more than ${allowed} s`);
  }
  if (heapUsed() - heapAtStart > budget.bytes) throw memoryError();
}

export function spend(work = 1): void {
  workLeft -= work;
  if (workLeft < 0) check();
}

/** The most bytes that one string may have. */
export const largestValue = (): number => Math.floor(budget.bytes * VALUE_SHARE);

/** Call before making a string or buffer of this length. */
export function reserve(length: number): void {
  if (length > budget.bytes * VALUE_SHARE) throw memoryError();
}

/** Call before making an array of this length. */
export const reserveItems = (count: number): void => reserve(count * 16);
