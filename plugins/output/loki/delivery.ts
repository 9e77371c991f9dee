// Sends a chunk in as many pushes as it needs, and decides what each answer means.
import { setTimeout as pause } from "node:timers/promises";
import {
  BoundedCache,
  type Chunk,
  type OutputContext,
  RetryLaterError,
  UnrecoverableError,
  Writer,
} from "fluentd-ts/plugin";
import { type HttpResponse, retryError } from "fluentd-ts/plugin/http-client";
import type { Post } from "./client.js";
import type { Settings } from "./params.js";
import { Push } from "./push.js";
import type { Splitter } from "./splitter.js";

/** How far a chunk has come. It outlasts a retry, so that a large chunk gets through a rate limit. */
interface Progress {
  /** Events that Loki has answered for, counted from the chunk's start. */
  answered: number;
  /** What Loki said when it first refused something. */
  refusal?: string;
  thread?: number;
}

interface Attempt {
  readonly chunk: Chunk;
  readonly signal: AbortSignal;
  readonly progress: Progress;
  readonly push: Push;
  readonly body: Writer;
  /** Whether Loki has taken a push in this attempt. */
  moving: boolean;
}

const REMEMBERED_CHUNKS = 256;
/** Seconds. Throttling that lets pushes through is waited out here, since the buffer's backoff would only grow. */
const THROTTLE_PAUSES = [0.5, 1, 2, 4, 8];
const LONGEST_PAUSE = 30;
/** Loki's status for a tenant whose pushes it discards. */
const BLOCKED = 260;

const isTooLarge = ({ status, body }: HttpResponse): boolean =>
  status === 413 || (status >= 400 && body.includes("message larger than max"));

export class Delivery {
  private readonly progress = new BoundedCache(REMEMBERED_CHUNKS, (_chunkId: string): Progress => ({ answered: 0 }));
  private readonly busyThreads = new Set<number>();
  /** Shrinks when the server finds a push too large. */
  private pushLimit: number;

  constructor(
    private readonly settings: Settings,
    private readonly splitter: Splitter,
    private readonly post: Post,
    private readonly context: OutputContext,
  ) {
    this.pushLimit = settings.push_size_limit;
  }

  async write(chunk: Chunk, signal: AbortSignal): Promise<void> {
    const { busyThreads } = this;
    const progress = this.progress.get(chunk.id);
    // Loki recognises a repeated entry only within its stream, so a retry keeps its label.
    progress.thread ??= this.freeThread();
    const labelled = this.settings.include_thread_label && this.context.chunking.concurrency > 1;
    const push = new Push(this.splitter, labelled ? `flush_thread_${progress.thread}` : undefined);
    const attempt = { chunk, signal, progress, push, body: new Writer(), moving: false };
    busyThreads.add(progress.thread);
    try {
      while (!(await this.sendRest(attempt))) push.clear();
    } finally {
      busyThreads.delete(progress.thread);
    }
    if (progress.refusal) throw new UnrecoverableError(`Loki refused all or some of the events: ${progress.refusal}`);
  }

  private freeThread(): number {
    let thread = 0;
    while (this.busyThreads.has(thread)) thread++;
    return thread;
  }

  /** False when the rest has to be cut into smaller pushes. */
  private async sendRest(attempt: Attempt): Promise<boolean> {
    const { chunk, push, progress } = attempt;
    let skip = progress.answered;
    for await (const batch of chunk.batches()) {
      for (const event = batch.cursor(); event.next(); ) {
        if (skip-- > 0 || push.add(event, this.pushLimit)) continue;
        if (!(await this.send(attempt))) return false;
        push.add(event, this.pushLimit);
      }
    }
    return push.count === 0 || this.send(attempt);
  }

  private async send(attempt: Attempt): Promise<boolean> {
    const { push, progress } = attempt;
    const response = await this.request(attempt);
    if (isTooLarge(response) && push.count > 1) {
      this.pushLimit = Math.min(this.pushLimit, Math.floor(push.size / 2));
      this.context.log.warn("Loki finds a push too large, so smaller ones are sent", {
        push_size_limit: this.pushLimit,
      });
      return false;
    }
    if (this.isRetryable(response)) throw retryError(response);
    if (response.ok && response.status !== BLOCKED) attempt.moving = true;
    else if (this.settings.error_response_as_unrecoverable) progress.refusal ??= response.describe();
    else
      this.context.drop(push.count, "error_response", "Loki refused all or some of a push", {
        response: response.describe(),
      });
    progress.answered += push.count;
    push.clear();
    return true;
  }

  private isRetryable(response: HttpResponse): boolean {
    const { status } = response;
    // A token may have expired just before its file is renewed.
    if (status === 401) return this.settings.bearer_token_file !== undefined;
    return (status === 408 || status === 429 || status >= 500) && !isTooLarge(response);
  }

  private async request({ chunk, signal, push, body, moving }: Attempt): Promise<HttpResponse> {
    body.length = 0;
    push.writeBody(body);
    for (let pauses = 0; ; pauses++) {
      const response = await this.post(body.bytes.subarray(0, body.length), chunk, signal);
      this.context.count("request_count");
      if (response.status !== 429 || !moving || pauses === THROTTLE_PAUSES.length) return response;
      const error = retryError(response);
      const seconds = Math.max(THROTTLE_PAUSES[pauses], error instanceof RetryLaterError ? error.afterSeconds : 0);
      if (seconds > LONGEST_PAUSE) return response;
      this.context.log.warn("Loki throttles a chunk that is partly sent", { wait: seconds, error });
      await pause(seconds * 1000, undefined, { signal });
    }
  }
}
