// A source of events, and the fields that its records get.
import { type Encodable, packed } from "fluentd-ts/plugin";
import { type Kind, pathOf } from "./directory.js";
import type { Described, Field } from "./objects.js";
import type { Params } from "./params.js";

export interface Names {
  readonly namespace: string;
  readonly pod: string;
  readonly container: string;
  /** Either may be empty. */
  readonly containerId: string;
  readonly podUid: string;
}

/** What the cluster has to say about a container. */
export interface Finding {
  readonly pod?: Described;
  readonly namespace?: Described;
  /** What the API is sure does not exist: the pod in a namespace that is older than the event, or both. */
  readonly gone?: "pod" | "namespace";
}

/** The fields `docker` and `kubernetes`, encoded. */
export interface Metadata {
  readonly map: Buffer;
  /** The map without its header, and how many pairs that is. */
  readonly pairs: Buffer;
  readonly count: number;
  /** Whether an API was to be asked, and the pod is not known. */
  readonly lacksPod: boolean;
}

const FULL_ID_LENGTH = 64;
/** Anything else names no object, and must not get into a URL. */
const OBJECT_NAME = /^[a-z0-9][-a-z0-9.]{0,252}$/;

export class Container {
  /** What tells it from a container of the same names in an earlier or later pod. */
  readonly key: string;
  /** Where the API has its pod and namespace, if their names are possible ones. */
  readonly paths: Readonly<Record<Kind, string>> | undefined;
  /** Whether the API has been asked on its behalf. */
  introduced = false;
  /** The pod that bore its name when the API was asked, for when no status lists its id. */
  presumedUid: string | undefined;
  private encoded: (Finding & { metadata: Metadata }) | undefined;

  constructor(readonly names: Names) {
    const { namespace, pod } = names;
    this.key = names.podUid || names.containerId;
    if (OBJECT_NAME.test(namespace) && OBJECT_NAME.test(pod)) {
      this.paths = { pod: pathOf(namespace, pod), namespace: pathOf(namespace) };
    }
  }

  statusIn(pod: Described): Described["containers"][number] | undefined {
    return pod.containers.find(({ name }) => name === this.names.container);
  }

  /** Encodes again only when the finding has changed. Without a finding, there is no API. */
  metadata(finding: Finding | undefined, params: Params): Metadata {
    const { encoded } = this;
    const { pod, namespace, gone } = finding ?? {};
    if (encoded && encoded.pod === pod && encoded.namespace === namespace && encoded.gone === gone) {
      return encoded.metadata;
    }
    const fields = this.fields({ pod, namespace, gone }, params);
    const map = packed(fields);
    const metadata = { map, pairs: map.subarray(1), count: fields.size, lacksPod: finding !== undefined && !pod };
    this.encoded = { pod, namespace, gone, metadata };
    return metadata;
  }

  private fields({ pod, namespace, gone }: Finding, params: Params): Map<string, Encodable> {
    const { names } = this;
    const status = params.skip_container_metadata ? undefined : pod && this.statusIn(pod);
    const all: Field[] = [
      ["container_name", names.container],
      ["namespace_name", names.namespace],
      ["pod_name", names.pod],
      ...(status?.fields ?? []),
      ...(pod?.fields ?? []),
      ["pod_id", gone === "pod" ? this.key || undefined : undefined],
      ...(namespace?.fields ?? []),
    ];
    if (gone === "namespace" && params.allow_orphans) {
      all.push(
        ["orphaned_namespace", names.namespace],
        ["namespace_name", params.orphaned_namespace_name],
        ["namespace_id", params.orphaned_namespace_id],
      );
    }
    // After a restart the status has the new container's id, while the old one's lines are still being read.
    const id = names.containerId.length === FULL_ID_LENGTH ? names.containerId : status?.id || names.containerId;
    const fields = new Map<string, Encodable>(id ? [["docker", { container_id: id }]] : []);
    return fields.set("kubernetes", new Map(all.filter(([, value]) => value !== undefined && value !== null)));
  }
}
