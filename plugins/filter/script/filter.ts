import type { Batch, Context, Filter, Transit } from "fluentd-ts/plugin";
import { Passage, type ScriptSettings } from "./passage.js";

/** The longest that calls follow each other before the rest of the daemon gets a turn. */
const TURN_MS = 40;

/** Takes batches through the function one after another, so that it sees one event at a time, in order. */
export class ScriptFilter implements Filter {
  private readonly unfinished = new Set<Passage>();
  private last: Promise<unknown> = Promise.resolve();
  private lastTurn = 0;

  constructor(
    private readonly settings: ScriptSettings,
    private readonly context: Context,
  ) {}

  filter(batch: Batch, transit: Transit): Batch | Promise<Batch> {
    const passage = new Passage(batch, transit, this.settings);
    const idle = this.unfinished.size === 0;
    if (idle) passage.advance();
    if (passage.done) return passage.finish();
    this.unfinished.add(passage);
    const result = idle ? this.complete(passage) : this.last.then(() => this.complete(passage));
    this.last = result.catch(() => {});
    return result;
  }

  private async complete(passage: Passage): Promise<Batch> {
    while (!passage.done) {
      await passage.settle();
      if (performance.now() - this.lastTurn > TURN_MS) {
        await new Promise(setImmediate);
        this.lastTurn = performance.now();
      }
      // The buffers are closed by now, so nothing may be passed on.
      if (!this.unfinished.has(passage)) return new Promise(() => {});
      if (!passage.done) passage.advance();
    }
    this.unfinished.delete(passage);
    return passage.finish();
  }

  close(): void {
    for (const passage of this.unfinished) {
      const { count, tag } = passage.batch;
      this.context.drop(count, "shutdown", "the script had not finished with these events at the stop", { tag });
      passage.abandon();
    }
    this.unfinished.clear();
  }
}
