// One pass over a chunk: every event that is not settled yet is sent once.
import {
  type Chunk,
  type EventCursor,
  messageOf,
  type OutputContext,
  UnrecoverableError,
  Writer,
} from "fluentd-ts/plugin";
import type { HttpResponse } from "fluentd-ts/plugin/http-client";
import type { BulkApi } from "./bulk-api.js";
import { type BulkItems, MOST_ITEMS } from "./bulk-items.js";
import { type Cluster, failureOf, shownPath } from "./cluster.js";
import type { Encoder } from "./destination.js";
import { Diversions } from "./diversions.js";
import { removesAddress } from "./editor.js";
import type { Settings } from "./params.js";
import { RejectedError, readVerdicts, type Verdict } from "./verdicts.js";

/** What is known of a chunk's events, by their places in it. It lasts across retries. */
export class Progress {
  readonly settled: Uint8Array;
  left: number;
  /** How many events have been encoded before, so that their flaws are reported once. */
  seen = 0;

  constructor(count: number) {
    this.settled = new Uint8Array(count);
    this.left = count;
  }

  settle(position: number): void {
    this.settled[position] = 1;
    this.left--;
  }
}

export interface Pass {
  readonly settings: Settings;
  readonly context: OutputContext;
  readonly api: BulkApi;
  readonly cluster: Cluster;
  readonly chunk: Chunk;
  readonly encoder: Encoder;
  readonly items: BulkItems;
  readonly progress: Progress;
  readonly signal: AbortSignal;
  /** Called when the cluster does not understand a request. */
  misunderstood(): void;
}

/** Such failures last until someone changes a role or an index, and later chunks wait behind them. */
const NEEDS_OPERATOR = /^40[134] /;
const ADVICE = " (to send such events to @ERROR instead, add this type to unrecoverable_record_types)";

export class Delivery {
  /** Why the first item that has to be sent again failed. */
  setback: string | undefined;
  private readonly diversions: Diversions;

  constructor(private readonly pass: Pass) {
    const { settings, context, chunk, progress } = pass;
    this.diversions = new Diversions(settings, context, chunk, (positions) => {
      for (const position of positions) progress.settle(position);
    });
  }

  async run(): Promise<void> {
    const { chunk, items, api, progress } = this.pass;
    items.clear();
    let position = 0;
    for await (const batch of chunk.batches()) {
      for (const event = batch.cursor(); event.next(); position++) {
        if (progress.settled[position] === 1) continue;
        this.encode(event, position);
        const count = items.count + this.diversions.count;
        if (items.out.length > api.requestSize || count >= MOST_ITEMS) await this.flush();
      }
      items.keepEvents();
    }
    await this.flush();
  }

  private encode(event: EventCursor, position: number): void {
    const { encoder, items, progress, settings } = this.pass;
    try {
      const target = encoder.encode(event, items.out);
      if (position >= progress.seen) {
        progress.seen = position + 1;
        const { unreadableTime } = encoder.editor;
        if (unreadableTime !== undefined) this.diversions.reportTime(event, unreadableTime);
      }
      if (target) items.add(target, event, position);
      else if (settings.emit_error_for_missing_id)
        this.rejectForMissingId(encoder.editor.draft.peek(event.tag), position);
      else this.diversions.dropForMissingId(position);
    } catch (error) {
      this.diversions.reject(event, position, messageOf(error), () => error);
    }
    items.cancel();
  }

  private rejectForMissingId(document: EventCursor, position: number): void {
    const reason = `Missing '_id' field in ${this.pass.settings.id_key}`;
    this.diversions.reject(document, position, reason, () => new RejectedError(reason));
  }

  private async flush(): Promise<void> {
    const { items } = this.pass;
    items.keepEvents();
    await this.diversions.flush();
    const requests = new Map<readonly string[], number[][]>();
    for (const [target, group] of items.groups) {
      await target.prepare();
      const groups = requests.get(target.path) ?? [];
      groups.push(group);
      requests.set(target.path, groups);
    }
    for (const [path, groups] of requests) await this.send(path, groups.length === 1 ? groups[0] : groups.flat());
    items.clear();
    await this.diversions.flush();
  }

  private async send(path: readonly string[], numbers: readonly number[]): Promise<void> {
    const { api, cluster, items, settings, signal } = this.pass;
    const body = items.bodyOf(numbers);
    const response = await api.post(cluster, path, body, signal);
    if (response.status === 413 && numbers.length > 1) {
      api.wasTooLarge(body.length);
      await this.send(path, numbers.slice(0, numbers.length >> 1));
      await this.send(path, numbers.slice(numbers.length >> 1));
    } else if (response.status === 413) {
      const reason = `a document of ${body.length} bytes is more than the cluster takes in a request`;
      this.reject(numbers[0], { outcome: "rejected", kind: "413", reason });
    } else if (response.ok) {
      const verdicts = readVerdicts(response, numbers.length, settings);
      if (verdicts) this.follow(verdicts, numbers);
      else this.settle(numbers);
    } else {
      this.failAsWhole(failureOf(`POST ${shownPath(path)}`, response), response, numbers);
    }
  }

  private failAsWhole(error: Error, { status }: HttpResponse, numbers: readonly number[]): void {
    const { api, settings, context } = this.pass;
    if (status === 400) this.pass.misunderstood();
    if (!api.ignored.has(status)) throw error;
    if (settings.exception_backup) throw new UnrecoverableError(error.message);
    context.drop(numbers.length, "ignored_exception", "dropped events, as ignore_exceptions asks", { error });
    this.settle(numbers);
  }

  private settle(numbers: readonly number[]): void {
    const { items, progress } = this.pass;
    for (let i = 0; i < numbers.length; i++) progress.settle(items.positions[numbers[i]]);
  }

  private follow(verdicts: readonly Verdict[], numbers: readonly number[]): void {
    const { items, progress, settings, context } = this.pass;
    for (const [i, verdict] of verdicts.entries()) {
      const item = numbers[i];
      const { outcome, kind, reason } = verdict;
      if (outcome === "abort") throw new UnrecoverableError(`Rejected by ${settings.product}: ${kind}: ${reason}`);
      if (outcome !== "stored") context.count(`bulk_items_${outcome}`);
      if (outcome === "rejected") this.reject(item, verdict);
      else if (outcome !== "retry") progress.settle(items.positions[item]);
      else if (settings.retry_tag) this.retag(item);
      else this.setback ??= `${kind}: ${reason}${NEEDS_OPERATOR.test(kind) ? ADVICE : ""}`;
    }
  }

  /** Fluentd's Elasticsearch plugin hands on the document as it was sent; the other one, the event as it came. */
  private failedEvent(item: number): EventCursor {
    const { items, settings, encoder } = this.pass;
    const event = items.eventOf(item);
    if (settings.product !== "Elasticsearch") return event;
    encoder.encode(event, new Writer());
    return encoder.editor.draft.peek(event.tag);
  }

  private retag(item: number): void {
    const { items, settings } = this.pass;
    this.diversions.retag(
      removesAddress(settings) ? items.eventOf(item) : this.failedEvent(item),
      items.positions[item],
    );
  }

  private reject(item: number, { kind, reason }: Verdict): void {
    const { items, settings } = this.pass;
    const event = this.failedEvent(item);
    const error = (): Error => new RejectedError(`Rejected by ${settings.product}: ${kind}: ${reason}`);
    this.diversions.reject(event, items.positions[item], settings.logsEveryReason ? kind + reason : kind, error);
  }
}
