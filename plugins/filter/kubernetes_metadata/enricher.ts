// Tells which container each record comes from, and splices that container's metadata into it.
import {
  type Batch,
  BatchBuilder,
  contentSize,
  contentStart,
  type EventCursor,
  FieldKey,
  type Filter,
  readText,
  skipValue,
} from "fluentd-ts/plugin";
import { compileRegexp, type RubyRegexp } from "fluentd-ts/plugin/regexp";
import type { Cluster, Inquiry } from "./cluster.js";
import { Container, type Metadata, type Names } from "./container.js";
import { KUBELET_TAG, type Params } from "./params.js";
import { Recent } from "./recent.js";
import type { Stats } from "./stats.js";

const KUBERNETES = new FieldKey("kubernetes");
const DOCKER = new FieldKey("docker");
const NAME_KEYS = ["namespace_name", "pod_name", "container_name"].map((name) => new FieldKey(name));
const CONTAINER_ID = new FieldKey("container_id");
/** Records with longer names get them back, but do not fill the cache with them. */
const LONGEST_CACHED_KEY = 1024;

function namesInRecord({ bytes, record }: EventCursor): Names | undefined {
  const kubernetes = KUBERNETES.find(bytes, record);
  const docker = kubernetes < 0 ? -1 : DOCKER.find(bytes, record);
  if (docker < 0) return undefined;
  const values = [...NAME_KEYS.map((key) => key.find(bytes, kubernetes)), CONTAINER_ID.find(bytes, docker)];
  if (values.includes(-1)) return undefined;
  const [namespace, pod, container, containerId] = values.map((at) => readText(bytes, at));
  return { namespace, pod, container, containerId, podUid: "" };
}

/** Whether any record has a field that the metadata would replace. */
function hasMetadataFields(batch: Batch): boolean {
  for (const event = batch.cursor(); event.next(); ) {
    const { bytes, record } = event;
    let at = contentStart(bytes, record);
    for (let left = contentSize(bytes, record); left > 0; left--) {
      if (KUBERNETES.isAt(bytes, at) || DOCKER.isAt(bytes, at)) return true;
      at = skipValue(bytes, skipValue(bytes, at));
    }
    event.end = at;
  }
  return false;
}

export class Enricher {
  private readonly into = new BatchBuilder();
  private readonly pattern: RubyRegexp;
  private readonly byTag: Recent<Container | null>;
  private readonly byNames: Recent<Container>;

  constructor(
    private readonly cluster: Cluster | undefined,
    private readonly params: Params,
    private readonly stats: Stats,
  ) {
    this.pattern = params.tag_to_kubernetes_name_regexp ?? compileRegexp(KUBELET_TAG);
    this.byTag = new Recent(params.cache_size);
    this.byNames = new Recent(params.cache_size);
  }

  filter(batch: Batch): ReturnType<Filter["filter"]> {
    const tagged = this.byTag.use(batch.tag, (tag) => this.containerOfTag(tag));
    const hasFields = hasMetadataFields(batch);
    if (!tagged && !hasFields) return batch;
    const inquiries = new Map<Container, Inquiry | undefined>();
    const owners: (Container | null)[] = [];
    const byRecord = hasFields && this.params.lookup_from_k8s_field;
    for (const event = batch.cursor(); event.next(); ) {
      const owner = (byRecord && this.containerOfRecord(event)) || tagged;
      owners.push(owner);
      if (owner && !inquiries.has(owner)) inquiries.set(owner, this.cluster?.inquire(owner, event.seconds));
      if (!byRecord) break;
    }
    if (inquiries.size === 0) return batch;
    const finish = (): Batch => {
      const found = new Map<Container | null, Metadata>();
      for (const [owner, inquiry] of inquiries) found.set(owner, owner.metadata(inquiry?.finding(), this.params));
      const metadata = owners.map((owner) => found.get(owner));
      return hasFields ? this.merge(batch, metadata) : this.append(batch, metadata[0] as Metadata);
    };
    const wait = this.cluster?.wait([...inquiries.values()].flatMap((inquiry) => inquiry?.pending ?? []));
    return wait ? wait.then(finish) : finish();
  }

  private containerOfTag(tag: string): Container | null {
    const match = this.pattern.exec(tag);
    if (!match) return null;
    const text = (group: string): string => match.group(group) ?? "";
    return new Container({
      namespace: text("namespace"),
      pod: text("pod_name"),
      container: text("container_name"),
      containerId: text("docker_id"),
      podUid: text("pod_uuid"),
    });
  }

  private containerOfRecord(event: EventCursor): Container | null {
    const names = namesInRecord(event);
    if (!names) return null;
    const key = JSON.stringify([names.namespace, names.pod, names.container, names.containerId]);
    return key.length > LONGEST_CACHED_KEY ? new Container(names) : this.byNames.use(key, () => new Container(names));
  }

  private append(batch: Batch, { pairs, count, lacksPod }: Metadata): Batch {
    const { into } = this;
    const { out } = into;
    out.reserve(batch.bytes.length + batch.count * (pairs.length + 2));
    for (const event = batch.cursor(); event.next(); ) {
      into.beginCopy(event);
      out.setCount(into.record, contentSize(event.bytes, event.record) + count);
      out.append(pairs);
      into.end();
    }
    if (lacksPod) this.stats.bump("records_without_pod", batch.count);
    return into.finish(batch.tag);
  }

  /** `metadata` has an entry for each event, or one for all. */
  private merge(batch: Batch, metadata: readonly (Metadata | undefined)[]): Batch {
    const { into } = this;
    let lacking = 0;
    for (const event = batch.cursor(); event.next(); ) {
      const added = metadata[metadata.length === 1 ? 0 : into.count];
      into.beginCopy(event);
      if (added) into.mergeFields(added.map, 0, added.map.length);
      if (added?.lacksPod) lacking++;
      into.end();
    }
    if (lacking > 0) this.stats.bump("records_without_pod", lacking);
    return into.finish(batch.tag);
  }
}
