import { messageOf } from "fluentd-ts/plugin";

const PENDING = 0;
const SETTLED = 1;
const FIRST_CAUSE = 2;
const MOST_CAUSES = 254;

/** What has become of each event of a chunk, kept between its retries. */
export class Progress {
  /** Why events were refused. Past the bound, the last cause stands for the rest. */
  readonly causes: unknown[] = [];
  private readonly states: Uint8Array;

  constructor(readonly count: number) {
    this.states = new Uint8Array(count);
  }

  isPending(event: number): boolean {
    return (this.states[event] ?? PENDING) === PENDING;
  }

  get pendingCount(): number {
    return this.states.reduce((sum, state) => sum + Number(state === PENDING), 0);
  }

  settle(event: number): void {
    this.states[event] = SETTLED;
  }

  refuse(event: number, cause: unknown): void {
    const { causes } = this;
    let index = causes.findIndex((known) => messageOf(known) === messageOf(cause));
    if (index < 0) index = (causes.length < MOST_CAUSES ? causes.push(cause) : MOST_CAUSES) - 1;
    this.states[event] = FIRST_CAUSE + index;
  }

  causeOf(event: number): unknown {
    return this.states[event] >= FIRST_CAUSE ? this.causes[this.states[event] - FIRST_CAUSE] : undefined;
  }
}
