// Bounds on the time and memory of one match.
import { limits } from "../../event/limits.js";
import { LimitError } from "../../log/errors.js";

/** A matcher looks at the clock once in this many steps, so an ordinary line never does. */
export const STEPS_PER_CHECK = 1 << 14;
/** After a timeout, a pattern is held to linear work for this many timeouts' time. */
const PROBATION_TIMEOUTS = 60;
const LINEAR_STEPS_PER_BYTE = 64;

const SMALL_STACK = new Int32Array(1 << 12);

export class Budget {
  /** The backtracking stack that each match starts with. A larger one lasts only for its match. */
  readonly stack = SMALL_STACK;
  protected readonly shown: string;
  private startedAt = 0;
  private probationUntil = 0;

  constructor(source: string) {
    this.shown = `/${source.length > 80 ? `${source.slice(0, 80)}...` : source}/`;
  }

  /**
   * Throws when a match has had its time; `spent` is its steps up to the previous check. Without the probation, a
   * file full of runaway lines would stall the process for a whole timeout each.
   */
  check(spent: number, textSize: number): void {
    const now = performance.now();
    const timeout = limits.regexpTimeout * 1000;
    if (spent === 0) this.startedAt = now;
    if (timeout > 0 && now - this.startedAt > timeout) {
      this.probationUntil = now + PROBATION_TIMEOUTS * timeout;
      throw new LimitError("regexp_timeout", `matching ${this.shown} took more than ${limits.regexpTimeout} s`);
    }
    if (now < this.probationUntil && spent > LINEAR_STEPS_PER_BYTE * textSize) {
      throw new LimitError("regexp_timeout", `matching ${this.shown} backtracks heavily again after a recent timeout`);
    }
  }

  grow(stack: Int32Array, needed: number): Int32Array {
    const most = Math.floor(limits.regexpMemory / stack.BYTES_PER_ELEMENT);
    if (needed > most) {
      throw new LimitError(
        "regexp_memory_limit",
        `matching ${this.shown} needs more than ${limits.regexpMemory} bytes`,
      );
    }
    const larger = new Int32Array(Math.min(Math.max(needed, stack.length * 4), most));
    larger.set(stack);
    return larger;
  }
}

/** Allows only work in proportion to the text, whatever the clock says. */
export class LinearBudget extends Budget {
  override check(spent: number, textSize: number): void {
    if (spent > LINEAR_STEPS_PER_BYTE * textSize)
      throw new LimitError("regexp_timeout", `matching ${this.shown} backtracks heavily`);
  }
}
