// Judges a run from outside: numbered events whose whole content follows from their number.
const FILLER = 'größe 注文 "quoted" \\ back\tslash 0123456789 abcdefghijklmnopqrstuvwxyz '.repeat(3);

export const recordOf = (n) => ({ n, text: FILLER.slice(n % 23, (n % 23) + ((n * 7) % 61)) });
export const lineOf = (n) => JSON.stringify(recordOf(n));

const [SENT, ACKNOWLEDGED, ARRIVED] = [1, 2, 4];

export class Checker {
  sent = 0;
  acknowledged = 0;
  duplicates = 0;
  /** Lines that arrived but were never sent like that. */
  strange = [];
  /** Acknowledged events that have not arrived so far. */
  missing = 0;

  constructor(capacity) {
    this.states = new Uint8Array(capacity);
  }

  /** The numbers of the next `count` events. */
  take(count) {
    const first = this.sent;
    this.sent = Math.min(first + count, this.states.length);
    this.states.fill(SENT, first, this.sent);
    return Array.from({ length: this.sent - first }, (_, i) => first + i);
  }

  acknowledge(numbers) {
    for (const n of numbers) {
      if (this.states[n] === SENT) this.missing++;
      this.states[n] |= ACKNOWLEDGED;
    }
    this.acknowledged += numbers.length;
  }

  arrive(line) {
    const n = Number.parseInt(line.slice('{"n":'.length), 10);
    const state = this.states[n];
    if (!state || line !== lineOf(n)) this.strange.push(line.slice(0, 200));
    else if (state & ARRIVED) this.duplicates++;
    else {
      if (state & ACKNOWLEDGED) this.missing--;
      this.states[n] |= ARRIVED;
    }
  }

  /** The first few of the missing. */
  lost(most = 10) {
    const found = [];
    for (let n = 0; n < this.sent && found.length < most; n++)
      if (this.states[n] === (SENT | ACKNOWLEDGED)) found.push(n);
    return found;
  }

  copy() {
    return Object.assign(new Checker(0), this, { states: this.states.slice(), strange: this.strange.slice() });
  }
}
