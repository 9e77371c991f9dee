// Keeps a directory up to date by listing and then watching, for as long as the filter runs.
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "fluentd-ts/plugin";
import { type Api, ApiError } from "./api.js";
import type { Directory } from "./directory.js";
import type { ApiObject } from "./objects.js";
import type { Params } from "./params.js";
import type { Stats } from "./stats.js";

const PAGE_SIZE = "500";
const LONGEST_PAUSE = 30;
/** No server, however it misbehaves, gets rounds in quicker succession. */
const SHORTEST_ROUND_MS = 250;
/** A watch that stays open this long has worked, even if nothing happened. */
const HEALTHY_MS = 1000;
/** The version is too old, is ahead of a restored server, or leads to an event that cannot be read. */
const NEEDS_NEW_LIST = [410, 504, 0];

export class Watch {
  private readonly path: string;
  private readonly fieldSelector: string | undefined;
  private version: string | undefined;
  private failures = 0;

  /** With a `node`, all of its pods are kept. Otherwise only the objects that events have asked for are. */
  constructor(
    private readonly directory: Directory,
    node: string | undefined,
    private readonly api: Api,
    private readonly params: Params,
    private readonly stats: Stats,
    private readonly context: Context,
  ) {
    this.path = `${directory.kind}s`;
    this.fieldSelector = node && `spec.nodeName=${node}`;
    stats.gauge(`${directory.kind}_watch_connected`, () => Number(directory.watched));
  }

  /** Ends when the filter stops, and never rejects. */
  async run(): Promise<void> {
    const signal = this.context.stopping;
    let listing: Promise<void> | undefined = this.list();
    this.directory.firstList = listing.catch(() => {});
    while (!signal.aborted) {
      const began = performance.now();
      let pause = 0;
      try {
        if (this.version === undefined) await (listing ?? this.list());
        await this.follow();
      } catch (error) {
        if (!signal.aborted) pause = this.failed(error);
      }
      listing = undefined;
      await sleep(Math.max(pause, began + SHORTEST_ROUND_MS - performance.now()), undefined, { signal }).catch(
        () => {},
      );
    }
  }

  private async list(): Promise<void> {
    const { api, directory, fieldSelector, path } = this;
    // A whole cluster is never listed: one item gives a version to watch from.
    const limit = fieldSelector ? PAGE_SIZE : "1";
    let from: Record<string, string> = fieldSelector ? { resourceVersion: "0" } : {};
    for (;;) {
      const { items, metadata } = await api.list(path, { fieldSelector, limit, ...from }, this.context.stopping);
      if (!metadata?.resourceVersion) throw new ApiError(0, "the API sent a list without a resource version");
      directory.answeredAt = performance.now();
      if (!fieldSelector) directory.expireAll();
      else for (const item of items ?? []) this.take(item, "host_updates");
      if (!fieldSelector || !metadata.continue) {
        this.version = metadata.resourceVersion;
        return;
      }
      from = { continue: metadata.continue };
    }
  }

  private async follow(): Promise<void> {
    const { directory, fieldSelector, context } = this;
    const notices = await this.api.watch(this.path, { fieldSelector, resourceVersion: this.version }, context.stopping);
    directory.answeredAt = performance.now();
    directory.watched = true;
    let worked = false;
    const succeed = (): void => {
      if (this.failures > 0) context.log.info(`the watch of ${this.path} is running again`);
      this.failures = 0;
      worked = true;
    };
    const timer = setTimeout(succeed, HEALTHY_MS);
    try {
      for await (const { type, object } of notices) {
        if (type !== "BOOKMARK") this.take(object, "watch_updates");
        this.version = object.metadata.resourceVersion ?? this.version;
        succeed();
      }
    } finally {
      clearTimeout(timer);
      directory.watched = false;
    }
    if (!worked) throw new Error("the server ended the watch at once");
  }

  /** One object that cannot be used must not stop the watch at its version for ever. */
  private take(object: ApiObject, counter: string): void {
    const { directory } = this;
    try {
      const kept = directory.offer(object, this.fieldSelector !== undefined);
      this.stats.bump(`${directory.kind}_cache_${kept ? counter : "watch_misses"}`);
    } catch (error) {
      this.context.log.warn(`cannot use a ${directory.kind} that the API sent`, {
        name: object?.metadata?.name,
        error,
      });
    }
  }

  /** Returns the milliseconds to pause. */
  private failed(error: unknown): number {
    const { params, path, context } = this;
    const status = error instanceof ApiError ? error.status : -1;
    if (NEEDS_NEW_LIST.includes(status)) this.version = undefined;
    this.stats.bump(`${this.directory.kind}_watch_${status === 410 ? "gone_errors" : "failures"}`);
    const earlier = this.failures++;
    if (status === 410 && earlier === 0) {
      context.log.info(`the watch of ${path} has fallen too far behind, and starts from a new list`);
      return 0;
    }
    const grown = params.watch_retry_interval * params.watch_retry_exponential_backoff_base ** Math.min(earlier, 30);
    const seconds = Math.min(grown, Math.max(LONGEST_PAUSE, params.watch_retry_interval)) * (1 + Math.random() / 4);
    const level = earlier < params.watch_retry_max_times ? "warn" : "error";
    context.log[level](`cannot watch ${path} in the Kubernetes API`, { error, retry_in: Number(seconds.toFixed(1)) });
    return seconds * 1000;
  }
}
