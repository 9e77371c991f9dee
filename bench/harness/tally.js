import { MARK } from "../workloads/inputs.js";

function occurrences(pattern, text) {
  let found = 0;
  while (pattern.test(text)) found++;
  return found;
}

/** Notes which event numbers have arrived, and whether the workload's proofs came with them. */
export class Tally {
  distinct = 0;
  total = 0;
  /** The first sign of work not done. */
  fault;
  /** Called with the number of each event. */
  onEvent;

  constructor(count, proofs = []) {
    this.seen = new Uint8Array(count);
    this.proofs = proofs;
  }

  /** `bytes` holds whole events, in any format. Returns how many. */
  add(bytes) {
    const text = bytes.toString("latin1");
    const numbers = [];
    for (let at = text.indexOf(MARK); at >= 0; at = text.indexOf(MARK, at)) {
      let n = 0;
      at += MARK.length;
      for (let c = text.charCodeAt(at); c >= 48 && c <= 57; c = text.charCodeAt(++at)) n = n * 10 + c - 48;
      if (this.seen[n] === 0) this.distinct++;
      this.seen[n] = 1;
      this.onEvent?.(n);
      numbers.push(n);
    }
    for (const { pattern, times } of this.proofs) {
      const expected = numbers.reduce((sum, n) => sum + times(n), 0);
      const found = occurrences(pattern, text);
      if (found !== expected) this.fault ??= `${pattern} came ${found} times, not ${expected}: ${text.slice(0, 600)}`;
    }
    this.total += numbers.length;
    return numbers.length;
  }
}
