// Cuts the API's pods and namespaces down to what records need.
import { type Context, messageOf } from "fluentd-ts/plugin";
import { compileRegexp, type RubyRegexp } from "fluentd-ts/plugin/regexp";
import type { Params } from "./params.js";

type Texts = Readonly<Record<string, string>>;

interface ContainerStatus {
  readonly name: string;
  readonly image?: string;
  readonly imageID?: string;
  readonly containerID?: string;
  readonly lastState?: { readonly terminated?: { readonly containerID?: string } };
}

export interface ApiObject {
  readonly metadata: {
    readonly name: string;
    readonly namespace?: string;
    readonly uid: string;
    readonly resourceVersion?: string;
    readonly creationTimestamp?: string;
    readonly labels?: Texts;
    readonly annotations?: Texts;
    readonly ownerReferences?: readonly { readonly kind: string; readonly name: string }[];
  };
  readonly spec?: { readonly nodeName?: string };
  readonly status?: {
    readonly podIP?: string;
    readonly containerStatuses?: readonly ContainerStatus[];
    readonly initContainerStatuses?: readonly ContainerStatus[];
    readonly ephemeralContainerStatuses?: readonly ContainerStatus[];
  };
}

export type Field = [name: string, value: string | Map<string, string> | Texts[] | undefined];

/** A pod or a namespace. */
export interface Described {
  readonly uid: string;
  /** The resource version and the time of creation in seconds; NaN when they cannot be read. */
  readonly version: number;
  readonly created: number;
  /** What a tag may call it: its uid, and the ids of its containers. */
  readonly ids: readonly string[];
  readonly containers: readonly { readonly name: string; readonly id: string; readonly fields: Field[] }[];
  readonly fields: Field[];
}

export type Describe = (object: ApiObject) => Described;

/** The log folder of a static pod bears this annotation's value, not the uid of its mirror in the API. */
const MIRROR = "kubernetes.io/config.mirror";

const bareId = (id: string | undefined): string => (id ?? "").replace(/^[-\w]+:\/\//, "");
const unlessEmpty = (pairs: [string, string][]): Field[1] => (pairs.length > 0 ? new Map(pairs) : undefined);

function identity({ metadata }: ApiObject): Pick<Described, "uid" | "version" | "created"> {
  if (typeof metadata?.uid !== "string") throw new Error("the API sent an object without a uid");
  const created = Date.parse(metadata.creationTimestamp ?? "") / 1000;
  return { uid: metadata.uid, version: Number(metadata.resourceVersion), created };
}

function idsOf({ metadata, status }: ApiObject): string[] {
  const statuses = [status?.containerStatuses, status?.initContainerStatuses, status?.ephemeralContainerStatuses];
  const containers = statuses
    .flatMap((list) => list ?? [])
    .flatMap(({ containerID, lastState }) => [bareId(containerID), bareId(lastState?.terminated?.containerID)]);
  return [metadata.uid, metadata.annotations?.[MIRROR] ?? "", ...containers].filter(Boolean);
}

function annotationPatterns(sources: readonly string[], context: Context): RubyRegexp[] {
  return sources.flatMap((source) => {
    try {
      return compileRegexp(source);
    } catch (error) {
      context.advise(`the pattern ${source} is left out: ${messageOf(error)}`, "annotation_match");
      return [];
    }
  });
}

export function describers(params: Params, masterUrl: string, context: Context): Record<"pod" | "namespace", Describe> {
  const patterns = annotationPatterns(params.annotation_match, context);
  const labels = ({ metadata }: ApiObject, skipped: boolean): Field[1] =>
    skipped || params.skip_labels ? undefined : unlessEmpty(Object.entries(metadata.labels ?? {}));
  const annotations = ({ metadata }: ApiObject): Field[1] =>
    unlessEmpty(
      patterns.flatMap((pattern) => Object.entries(metadata.annotations ?? {}).filter(([name]) => pattern.test(name))),
    );
  const owners = ({ metadata }: ApiObject): Field[1] =>
    (metadata.ownerReferences ?? []).map(({ kind, name }) => ({ kind, name }));
  const containers = ({ status }: ApiObject): Described["containers"] =>
    (status?.containerStatuses ?? []).map(({ name, image, imageID, containerID }) => ({
      name,
      id: bareId(containerID),
      fields: [
        ["container_image", image],
        ["container_image_id", imageID || undefined],
      ],
    }));
  return {
    pod: (pod) => ({
      ...identity(pod),
      ids: idsOf(pod),
      containers: containers(pod),
      fields: [
        ["pod_id", pod.metadata.uid],
        ["pod_ip", pod.status?.podIP],
        ["host", pod.spec?.nodeName],
        ["ownerrefs", params.include_ownerrefs_metadata ? owners(pod) : undefined],
        ["labels", labels(pod, params.skip_pod_labels)],
        ["annotations", annotations(pod)],
        ["master_url", params.skip_master_url ? undefined : masterUrl],
      ],
    }),
    namespace: (namespace) => ({
      ...identity(namespace),
      ids: [],
      containers: [],
      fields: [
        ["namespace_id", namespace.metadata.uid],
        ["namespace_labels", labels(namespace, params.skip_namespace_labels)],
        ["namespace_annotations", annotations(namespace)],
      ],
    }),
  };
}
