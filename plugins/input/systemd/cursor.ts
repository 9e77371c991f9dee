// A place in the journal, in the text form that libsystemd, journalctl and fluent-plugin-systemd share.

export interface Cursor {
  /** Entries that one journald numbered share this. */
  readonly sequenceId: string;
  readonly sequence: bigint;
  readonly bootId: string;
  /** Microseconds since the boot, and since 1970. */
  readonly monotonic: bigint;
  readonly realtime: bigint;
  readonly hash: bigint;
}

const NUMBER = "([0-9a-f]{1,16})";
const ID = "([0-9a-f]{32})";
const TEXT = new RegExp(`^s=${ID};i=${NUMBER};b=${ID};m=${NUMBER};t=${NUMBER};x=${NUMBER}(?:;|$)`);

export function parseCursor(text: string): Cursor | undefined {
  const parts = TEXT.exec(text.trim());
  if (!parts) return undefined;
  const [sequence, monotonic, realtime, hash] = [2, 4, 5, 6].map((index) => BigInt(`0x${parts[index]}`));
  return { sequenceId: parts[1], sequence, bootId: parts[3], monotonic, realtime, hash };
}

export function cursorText({ sequenceId, sequence, bootId, monotonic, realtime, hash }: Cursor): string {
  const [i, m, t, x] = [sequence, monotonic, realtime, hash].map((number) => number.toString(16));
  return `s=${sequenceId};i=${i};b=${bootId};m=${m};t=${t};x=${x}`;
}

const lessOne = (number: bigint): bigint => (number > 0n ? number - 1n : number);

/** A place that no entry has, from which reading goes on with the entry at `cursor`. */
export const justBefore = (cursor: Cursor): Cursor => ({
  ...cursor,
  sequence: lessOne(cursor.sequence),
  monotonic: lessOne(cursor.monotonic),
  realtime: lessOne(cursor.realtime),
});

/** Orders entries by the most reliable clock that both have, so that a change of the time loses nothing. */
export function compareCursors(a: Cursor, b: Cursor): number {
  return Number(
    (a.sequenceId === b.sequenceId && a.sequence - b.sequence) ||
      (a.bootId === b.bootId && a.monotonic - b.monotonic) ||
      a.realtime - b.realtime ||
      a.hash - b.hash,
  );
}
