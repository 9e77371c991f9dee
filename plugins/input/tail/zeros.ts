// Runs of zeros are not text. They stand for bytes that have not arrived yet, as on NFS, or that never will, as after
// a power cut or when a writer without O_APPEND goes on in a truncated file.

/** Text in UTF-32 has up to six zeros in a row. */
export const RUN_SIZE = 8;
const RUN = Buffer.alloc(RUN_SIZE);

/** How long zeros that have text behind them get to turn into text. */
const WAIT_MS = 3000;
/** In a file that has not changed for this long, they get no time. */
const OLD_MS = 60_000;

/** Where the first run of zeros from `from` on begins, or the length if there is none. `width` is that of a code unit. */
export function runStart(bytes: Buffer, from: number, width: number): number {
  const zero = bytes.indexOf(0, from);
  if (zero < 0) return bytes.length;
  const at = bytes.indexOf(RUN, zero);
  if (at >= 0) return Math.ceil(at / width) * width;
  // Fewer zeros count at the very end, where they may be the first of many.
  let end = bytes.length;
  while (width === 1 && end > from && bytes[end - 1] === 0) end--;
  return end;
}

export function runEnd(bytes: Buffer, from: number, width: number): number {
  let at = from;
  while (at < bytes.length && bytes[at] === 0) at++;
  return at - (at % width);
}

export const endsInRun = (bytes: Buffer): boolean => bytes.subarray(-RUN.length).equals(RUN);

/** Whether a file's zeros may still be filled in. */
export class Zeros {
  /** Set while reading has stopped before zeros. */
  waiting = false;
  /** Zeros before this offset have had their time. */
  private finalTo = 0;
  private wait: { since: number; size: number } | undefined;

  /** For zeros at `offset` with text behind them. One wait serves all that the file has now. */
  areFinal(offset: number, { size, seenMtime }: { size: number; seenMtime: number }): boolean {
    if (offset < this.finalTo) return true;
    const now = performance.now();
    if (!this.wait || offset >= this.wait.size) this.wait = { since: now, size };
    // Zeros at the very beginning are the hole that a truncation leaves.
    if (offset > 0 && now - this.wait.since < WAIT_MS && Date.now() - seenMtime < OLD_MS) return false;
    this.finalTo = this.wait.size;
    return true;
  }
}
