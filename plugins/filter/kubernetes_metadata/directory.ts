// What is known of the pods, or of the namespaces, and the requests that find out more.
import type { Context } from "fluentd-ts/plugin";
import { type Api, ApiError } from "./api.js";
import type { ApiObject, Describe, Described } from "./objects.js";
import type { Params } from "./params.js";
import { Recent } from "./recent.js";
import type { Stats } from "./stats.js";

export type Kind = "pod" | "namespace";

/** A StatefulSet gives a new pod the name of one whose last lines may still be unread. */
const KEPT_NAMESAKES = 4;
const KEPT_IDS = 64;
const MOST_REQUESTS = 8;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = { absent: 300_000, failed: 15_000 };

/** All that is known under one name. */
export class Slot {
  /** The objects that have borne the name, newest first. Deleted ones stay, since their lines outlive them. */
  objects: readonly Described[] = [];
  outcome: "unasked" | "found" | "absent" | "failed" = "unasked";
  misses = 0;
  /** When to ask again, by `performance.now()`. */
  dueAt = 0;
  request: Promise<void> | undefined;

  constructor(readonly path: string) {}
}

const newSlot = (path: string): Slot => new Slot(path);

export const pathOf = (namespace: string, pod?: string): string =>
  pod === undefined ? `namespaces/${namespace}` : `namespaces/${namespace}/pods/${pod}`;

export class Directory {
  slots: Recent<Slot>;
  /** Whether a watch is keeping the slots up to date. */
  watched = false;
  /** Settles when the watch has made its first attempt at a list, which may answer many questions at once. */
  firstList: Promise<void> | undefined;
  /** When a request last got an answer, by `performance.now()`. */
  answeredAt = 0;
  private running = 0;
  private readonly queued: (() => void)[] = [];
  private unfinished = 0;

  constructor(
    readonly kind: Kind,
    private readonly api: Api,
    private readonly describe: Describe,
    private readonly params: Params,
    private readonly stats: Stats,
    private readonly context: Context,
  ) {
    this.slots = new Recent(params.cache_size);
    stats.gauge(`${kind}_cache_size`, () => this.slots.size);
  }

  slot(path: string): Slot {
    return this.slots.use(path, newSlot);
  }

  /** Takes an object from a list or a watch. Unless it is `wanted`, only if its name has been asked for. */
  offer(object: ApiObject, wanted: boolean): boolean {
    const { name, namespace = "" } = object.metadata;
    const path = this.kind === "pod" ? pathOf(namespace, name) : pathOf(name);
    const slot = wanted ? this.slot(path) : this.slots.peek(path);
    if (slot) this.store(slot, this.describe(object));
    return slot !== undefined;
  }

  /** After a gap in the watch: each name is asked for again when it is next needed. */
  expireAll(): void {
    for (const slot of this.slots.values()) slot.dueAt = 0;
  }

  /** Starts a request for the slot, unless one is under way or `cache_size` of them are. It never rejects. */
  ask(slot: Slot): void {
    if (slot.request || this.unfinished >= this.params.cache_size) return;
    this.unfinished++;
    slot.request = this.fetch(slot).finally(() => {
      this.unfinished--;
      slot.request = undefined;
    });
  }

  private async fetch(slot: Slot): Promise<void> {
    const { kind, stats } = this;
    const before = slot.objects;
    await this.firstList;
    if (slot.objects !== before) return;
    if (this.running < MOST_REQUESTS) this.running++;
    else await new Promise<void>((resolve) => this.queued.push(resolve));
    try {
      const object = this.describe(await this.api.get(slot.path));
      this.answeredAt = performance.now();
      stats.bump(`${kind}_cache_api_updates`);
      // The watch may have overtaken the request.
      if (slot.objects === before || !(slot.objects[0].version > object.version)) this.store(slot, object);
    } catch (error) {
      if (error instanceof ApiError) this.answeredAt = performance.now();
      stats.bump(`${kind}_cache_api_nil_error`);
      if (slot.objects === before) this.miss(slot, error);
    } finally {
      const next = this.queued.shift();
      if (next) next();
      else this.running--;
    }
  }

  private store(slot: Slot, object: Described): void {
    const { cache_ttl } = this.params;
    const earlier = slot.objects.find(({ uid }) => uid === object.uid);
    // A status forgets a container at its second restart.
    const ids = [...new Set([...object.ids, ...(earlier?.ids ?? [])])].slice(0, Math.max(KEPT_IDS, object.ids.length));
    const all = [{ ...object, ids }, ...slot.objects.filter((other) => other !== earlier)];
    slot.objects = all.sort((a, b) => b.created - a.created || 0).slice(0, KEPT_NAMESAKES);
    slot.outcome = "found";
    slot.misses = 0;
    slot.dueAt = cache_ttl < 0 ? Infinity : performance.now() + cache_ttl * 1000;
  }

  private miss(slot: Slot, error: unknown): void {
    const { log, stopping } = this.context;
    const outcome = error instanceof ApiError && error.status === 404 ? "absent" : "failed";
    slot.outcome = outcome;
    slot.dueAt = performance.now() + Math.min(FIRST_RETRY_MS * 2 ** slot.misses++, LAST_RETRY_MS[outcome]);
    if (outcome === "absent") log.debug(`the Kubernetes API has no such ${this.kind}`, { path: slot.path });
    else if (!stopping.aborted)
      log.warn(`cannot look up a ${this.kind} in the Kubernetes API`, { path: slot.path, error });
  }
}
