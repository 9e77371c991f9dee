import type { Val } from "./classes.js";
import type { RException } from "./errors.js";
import type { RMatch } from "./values.js";

/** What the running evaluation shares. Evaluations are synchronous, so there is one at a time. */
export const state = {
  /** `$~` */
  lastMatch: null as RMatch | null,
  /** `$!` */
  lastError: null as RException | null,
  /** `$?` */
  lastStatus: null as Val,
  /** Set by every method that changes its receiver. */
  mutated: false,
};
