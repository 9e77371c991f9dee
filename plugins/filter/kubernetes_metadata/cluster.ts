// Finds the pod and the namespace of a container, and decides how long its events wait for them.
import type { Context } from "fluentd-ts/plugin";
import type { Api } from "./api.js";
import type { Container, Finding } from "./container.js";
import { Directory, type Slot } from "./directory.js";
import { type Described, describers } from "./objects.js";
import type { Params } from "./params.js";
import type { Stats } from "./stats.js";
import { Watch } from "./watch.js";

/** A look-up that may be under way. Call `finding` once `pending` has settled, or to go on without it. */
export interface Inquiry {
  readonly pending: readonly Promise<void>[];
  finding(): Finding;
}

const NO_SUCH_NAME: Inquiry = { pending: [], finding: () => ({ gone: "namespace" }) };
/** Seconds that the node's clock may be behind the API server's. */
const CLOCK_SLACK = 10;
/** How long nothing waits for an API that let a wait run out, unless it answers meanwhile. */
const IMPATIENT_MS = 60_000;

const knownPod = ({ objects }: Slot, { key, presumedUid }: Container): Described | undefined =>
  objects.find(({ ids }) => ids.includes(key)) ?? objects.find(({ uid }) => uid === presumedUid);

function findPod(slot: Slot, container: Container, seconds: number): Described | undefined {
  const known = knownPod(slot, container);
  if (known) return known;
  const namesake = slot.objects.find(({ created }) => !(created > seconds + CLOCK_SLACK));
  if (!namesake) return undefined;
  if (slot.outcome === "failed" || slot.request) {
    // Without the API's word, a pod that is known by another id may be the one that this one replaced.
    return container.names.podUid || container.statusIn(namesake)?.id ? undefined : namesake;
  }
  container.presumedUid = namesake.uid;
  return namesake;
}

function find(podSlot: Slot, namespaceSlot: Slot | undefined, container: Container, seconds: number): Finding {
  const pod = findPod(podSlot, container, seconds);
  const namespaces = namespaceSlot?.objects ?? [];
  const namespace = (pod && namespaces.find(({ created }) => created <= pod.created)) ?? namespaces.at(0);
  if (pod || podSlot.outcome === "failed" || podSlot.outcome === "unasked") return { pod, namespace };
  if (namespace) return { namespace, gone: namespace.created <= seconds ? "pod" : undefined };
  return { gone: namespaceSlot?.outcome === "absent" ? "namespace" : undefined };
}

export class Cluster {
  private readonly pods: Directory;
  private readonly namespaces: Directory | undefined;
  private readonly waits = new Set<Promise<void>>();
  private watches: Promise<void>[] = [];
  private timedOutAt = -Infinity;

  constructor(
    private readonly address: string,
    private readonly api: Api,
    private readonly params: Params,
    private readonly stats: Stats,
    private readonly context: Context,
  ) {
    const describe = describers(params, address.replace(/\/\/[^/]*@/, "//"), context);
    this.pods = new Directory("pod", api, describe.pod, params, stats, context);
    if (!params.skip_namespace_metadata) {
      this.namespaces = new Directory("namespace", api, describe.namespace, params, stats, context);
    }
  }

  async start(): Promise<void> {
    const { pods, namespaces, params, context } = this;
    const directories = namespaces ? [pods, namespaces] : [pods];
    // A reload keeps what is known, since the API cannot tell of deleted pods again.
    const settings = JSON.stringify([this.address, { ...params, tag_to_kubernetes_name_regexp: undefined }]);
    for (const directory of directories) {
      const key = `kubernetes_metadata ${directory.kind} ${settings}`;
      const fresh = directory.slots;
      directory.slots = await context.keep(
        key,
        () => fresh,
        () => {},
      );
    }
    if (!params.watch) return;
    const node = process.env.K8S_NODE_NAME?.trim() || undefined;
    if (!node) context.log.warn("K8S_NODE_NAME is not set, so the pods of all nodes are watched, which loads the API");
    this.watches = directories.map((directory) =>
      new Watch(directory, directory === pods ? node : undefined, this.api, params, this.stats, context).run(),
    );
  }

  async stop(): Promise<void> {
    await Promise.all([...this.watches, ...this.waits]);
  }

  /** `seconds` is the time of the container's first event in the batch. */
  inquire(container: Container, seconds: number): Inquiry {
    const { pods, namespaces } = this;
    const { paths, introduced } = container;
    if (!paths) return NO_SUCH_NAME;
    container.introduced = true;
    if (!introduced) this.stats.bump("id_cache_miss");
    const now = performance.now();
    const pending: Promise<void>[] = [];
    const consult = (directory: Directory, slot: Slot, settled: boolean): void => {
      if (now >= slot.dueAt || !(settled || introduced)) directory.ask(slot);
      if (slot.request && !settled) pending.push(slot.request);
    };
    const podSlot = pods.slot(paths.pod);
    consult(pods, podSlot, knownPod(podSlot, container) !== undefined);
    const namespaceSlot = namespaces?.slot(paths.namespace);
    if (namespaces && namespaceSlot) {
      consult(namespaces, namespaceSlot, namespaceSlot.objects.length > 0 && (introduced || namespaces.watched));
    }
    return { pending, finding: () => find(podSlot, namespaceSlot, container, seconds) };
  }

  /** Waits for requests up to `lookup_timeout`. Returns nothing when events should go on at once. */
  wait(requests: readonly Promise<void>[]): Promise<void> | undefined {
    const { lookup_timeout } = this.params;
    if (requests.length === 0 || lookup_timeout === 0 || this.isStalled()) return undefined;
    const wait = new Promise<void>((resolve) => {
      const timer = setTimeout(() => resolve(this.timeOut()), Math.min(lookup_timeout * 1000, 2 ** 31 - 1));
      void Promise.all(requests).then(() => resolve(clearTimeout(timer)));
    });
    this.waits.add(wait);
    return wait.then(() => void this.waits.delete(wait));
  }

  private isStalled(): boolean {
    const { timedOutAt } = this;
    const answeredAt = Math.max(this.pods.answeredAt, this.namespaces?.answeredAt ?? 0);
    return answeredAt < timedOutAt && performance.now() < timedOutAt + IMPATIENT_MS;
  }

  private timeOut(): void {
    const { lookup_timeout } = this.params;
    this.timedOutAt = performance.now();
    this.stats.bump("lookup_timeouts");
    this.context.log.warn("the Kubernetes API is slow, so events go on without its metadata", { lookup_timeout });
  }
}
