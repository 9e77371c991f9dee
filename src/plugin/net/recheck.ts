import { atMost } from "./deadline.js";

/** A file that takes longer than this to look at is on a mount that hangs. */
const PATIENCE_SECONDS = 1;

/**
 * For credentials that are checked for changes before each use. One `check` runs at a time, and it must not reject.
 * Callers wait for it only briefly, and then go on with what they have.
 */
export function rechecker(check: () => Promise<void>): () => Promise<unknown> {
  let running: Promise<unknown> | undefined;
  return () => {
    running ??= atMost(
      PATIENCE_SECONDS,
      check().finally(() => {
        running = undefined;
      }),
    );
    return running;
  };
}
