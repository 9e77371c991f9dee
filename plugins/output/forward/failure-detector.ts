const SAMPLES = 1000;

/** Fluentd's phi accrual detector: how unusual a server's silence is, given its past heartbeats. In seconds. */
export class FailureDetector {
  private gaps: number[];
  private lastHeartbeat: number;
  private lastSign: number;

  constructor(
    private readonly interval: number,
    now: number,
  ) {
    this.gaps = [interval];
    this.lastHeartbeat = this.lastSign = now;
  }

  heartbeat(now: number): void {
    this.gaps.push(this.gaps.length === 0 ? this.interval : now - this.lastHeartbeat);
    if (this.gaps.length > SAMPLES) this.gaps.shift();
    this.lastHeartbeat = this.lastSign = now;
  }

  /** A delivery ends a silence, but says nothing about the rhythm of heartbeats. */
  signOfLife(now: number): void {
    this.lastSign = now;
  }

  silence(now: number): number {
    return now - this.lastSign;
  }

  phi(now: number): number {
    const count = this.gaps.length;
    if (count === 0) return 0;
    // Later gaps weigh more. Both terms are shifted as if the interval were one second.
    const mean = this.gaps.reduce((sum, gap, i) => sum + gap * (i + 1), 0) / ((count * (count + 1)) / 2);
    return (this.silence(now) - this.interval + 1) / Math.max(mean - this.interval + 1, 0.5) / Math.LN10;
  }

  clear(): void {
    this.gaps = [];
  }
}
