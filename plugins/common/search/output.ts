// The output that Elasticsearch and OpenSearch share.
import { setTimeout as sleep } from "node:timers/promises";
import type { BufferDefaults, Chunk, Output, OutputContext } from "fluentd-ts/plugin";
import { BulkApi } from "./bulk-api.js";
import { BulkItems } from "./bulk-items.js";
import { Chores } from "./chores.js";
import type { Cluster } from "./cluster.js";
import { connect } from "./connection.js";
import { Delivery, Progress } from "./delivery.js";
import type { Destination } from "./destination.js";
import type { Settings } from "./params.js";
import { Templates } from "./templates.js";
import { Versions } from "./version.js";

export const buffer: BufferDefaults = { keys: ["tag"], defaults: { timekey_use_utc: "true" } };

/** While each pass settles some items, the rest follow after these pauses. Then the buffer's retry takes over. */
const PAUSES_MS = [200, 400, 800, 1600, 3200];
const START_WAIT_MS = 1000;
const LONGEST_START_PAUSE = 60;

export async function searchOutput(
  settings: Settings,
  context: OutputContext,
  makeDestination: (templates: Templates, chores: Chores) => Destination,
): Promise<Output> {
  const { max_retry_putting_template: retries, truncate_caches_interval } = settings;
  if (settings.include_tag_key && !context.chunking.byTag) {
    context.advise('"include_tag_key" adds null, since "tag" is not a chunk key of <buffer>.', "include_tag_key");
  }
  const clusters = await connect(settings, context);
  const chores = new Chores(settings.fail_on_putting_template_retry_exceed ? Infinity : retries, context.log);
  const destination = makeDestination(new Templates(settings, chores, context), chores);
  const versions = new Versions(settings, context);
  const api = new BulkApi(settings, context);
  const progresses = new WeakMap<Chunk, Progress>();
  /** Buffers of finished flushes. There are never more than `flush_thread_count`. */
  const spare: BulkItems[] = [];

  async function prepare(cluster: Cluster): Promise<number> {
    const dialect = await versions.dialectOf(cluster);
    await destination.prepare(cluster);
    return dialect;
  }

  /** So that templates are in place, and mistakes in the log, before the first flush. Each flush tries too. */
  async function prepareEarly(cluster: Cluster, failures: number): Promise<void> {
    try {
      await prepare(cluster);
    } catch (error) {
      if (context.stopping.aborted) return;
      context.log.warn(`${settings.product} is not ready; events wait in the buffer`, { error });
      if (failures >= retries) return;
      context.after(Math.min(2 ** (failures + 1), LONGEST_START_PAUSE), () => void prepareEarly(cluster, failures + 1));
    }
  }

  function progressOf(chunk: Chunk): Progress {
    const known = progresses.get(chunk);
    // The count changes when a damaged chunk is repaired.
    const progress = known?.settled.length === chunk.count ? known : new Progress(chunk.count);
    progresses.set(chunk, progress);
    return progress;
  }

  async function deliver(chunk: Chunk, items: BulkItems, signal: AbortSignal): Promise<void> {
    const cluster = clusters.of(chunk);
    const encoder = await destination.encoderFor(chunk, cluster, await prepare(cluster));
    const progress = progressOf(chunk);
    const misunderstood = (): void => versions.forget();
    for (let round = 0; ; round++) {
      const before = progress.left;
      const pass = { settings, context, api, cluster, chunk, encoder, items, progress, signal, misunderstood };
      const delivery = new Delivery(pass);
      await delivery.run();
      if (delivery.setback === undefined) return;
      const problem = `${settings.product} did not take ${progress.left} of ${chunk.count} events: ${delivery.setback}`;
      if (progress.left === before || round === PAUSES_MS.length) throw new Error(problem);
      context.log.debug(problem, { chunk: chunk.id });
      await sleep(PAUSES_MS[round], undefined, { signal });
    }
  }

  return {
    async start() {
      if (truncate_caches_interval) context.every(truncate_caches_interval, () => chores.forget());
      if (clusters.fixed) await Promise.race([prepareEarly(clusters.fixed, 0), sleep(START_WAIT_MS)]);
    },
    async write(chunk, signal) {
      const items = spare.pop() ?? new BulkItems();
      await deliver(chunk, items, signal);
      // Not after a failure: a socket may still be reading from them.
      spare.push(items);
    },
  };
}
