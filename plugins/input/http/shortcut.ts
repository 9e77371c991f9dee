// Takes the requests that come whole and are sound. Those of one turn share a batch, and so its cost.
import { type Batch, BatchBuilder, type Context } from "fluentd-ts/plugin";
import type { Asker, HttpAnswer, Shortcut } from "fluentd-ts/plugin/http-server";
import type { BodyConverter } from "./events.js";

/** Events of this size are worth a batch of their own. */
const OWN_BATCH_SIZE = 32 << 10;

/** What the requests with one head have in common. */
export interface Terms {
  readonly tag: string;
  readonly convert: BodyConverter;
  readonly success: HttpAnswer;
  /** Whether a body of this size may be taken now. */
  admits(size: number): boolean;
  /** Reports a failure and words its answer. */
  failed(error: unknown): HttpAnswer;
}

interface Waiting {
  readonly asker: Asker;
  readonly terms: Terms;
}

export class SharedBatches {
  private readonly shared = new BatchBuilder();
  private waiting: Waiting[] = [];
  private waitingBytes = 0;
  private tag = "";
  private scheduled = false;
  /** False once an output has refused events of a batch: nobody can tell whose they were. */
  private sharing = true;

  constructor(
    private readonly context: Context,
    private readonly unanswered: { hold(bytes: number): void },
  ) {}

  shortcutFor(terms: Terms): Shortcut {
    return (body, asker) => {
      const events = terms.admits(body.length) && terms.convert(body);
      if (!events) return false;
      this.unanswered.hold(body.length);
      this.add(events, { asker, terms }, body.length);
      return true;
    };
  }

  private add(events: BatchBuilder, request: Waiting, size: number): void {
    const { tag } = request.terms;
    if (!this.sharing || events.size >= OWN_BATCH_SIZE) {
      void this.emit(events.finish(tag), [request], size);
      return;
    }
    if (tag !== this.tag) this.flush();
    this.tag = tag;
    this.shared.addEntries(events.out.bytes, 0, events.size, events.count);
    events.clear();
    this.waiting.push(request);
    this.waitingBytes += size;
    if (this.shared.size >= OWN_BATCH_SIZE) this.flush();
    if (!this.scheduled) setImmediate(this.endTurn);
    this.scheduled = true;
  }

  private readonly endTurn = (): void => {
    this.scheduled = false;
    this.flush();
  };

  private flush(): void {
    const { waiting, waitingBytes } = this;
    if (waiting.length === 0) return;
    this.waiting = [];
    this.waitingBytes = 0;
    void this.emit(this.shared.finish(this.tag), waiting, waitingBytes);
  }

  private async emit(batch: Batch, requests: readonly Waiting[], size: number): Promise<void> {
    let failure: unknown;
    try {
      const receipt = this.context.emit(batch);
      await receipt.accepted;
      failure = receipt.refusal;
    } catch (error) {
      // The askers of a batch that is emitted at once must not be answered before their shortcut has returned.
      failure = await error;
    }
    this.unanswered.hold(-size);
    for (const { asker, terms } of requests) {
      const answer = failure ? terms.failed(failure) : terms.success;
      if (answer.status === 500) this.sharing = false;
      asker.answer(answer);
    }
  }
}
