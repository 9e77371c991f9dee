import { boolean, duration, integer, paramType, string, strings, type Values } from "fluentd-ts/plugin";
import { compileRegexp } from "fluentd-ts/plugin/regexp";

const LABEL = "[a-z0-9](?:[-a-z0-9]*[a-z0-9])?";
const POD = String.raw`(?<pod_name>${LABEL}(?:\.${LABEL})*)`;
const NAMESPACE = "(?<namespace>[^_]+)";
const CONTAINER = "(?<container_name>.+)";

/** The tags that in_tail makes of the kubelet's two layouts. */
export const KUBELET_TAG = [
  String.raw`var\.log\.pods\.${NAMESPACE}_${POD}_(?<pod_uuid>[a-z0-9-]*)\.${CONTAINER}\..*\.log$`,
  String.raw`var\.log\.containers\.${POD}_${NAMESPACE}_${CONTAINER}-(?<docker_id>[a-z0-9]{64})\.log$`,
].join("|");

const tagPattern = paramType("string", (text) => {
  const pattern = compileRegexp(text);
  const missing = ["namespace", "pod_name", "container_name"].filter((name) => !pattern.names.has(name));
  if (missing.length > 0) throw new Error(`it needs a group named ${missing.join(" and one named ")}`);
  return pattern;
});

const flag = (doc: string, initial = false) => boolean({ default: initial, doc });
const file = (doc: string) => string({ default: "", doc });
const retired = (advice: string) =>
  string({ optional: true, ignored: `version 3 of this filter dropped it; ${advice}`, doc: "No longer in use." });

export const params = {
  kubernetes_url: string({
    optional: true,
    doc: "The API server; by default the one in KUBERNETES_SERVICE_HOST and KUBERNETES_SERVICE_PORT, or else none.",
  }),
  apiVersion: string({ default: "v1", doc: "The version in the API's paths." }),
  secret_dir: string({
    default: "/var/run/secrets/kubernetes.io/serviceaccount",
    doc: "The folder whose `ca.crt` and `token` are used when no other is named.",
  }),
  bearer_token_file: file("A file with the token for the API, read again whenever it changes."),
  ca_file: file("The certificates that the API server's must be signed by."),
  client_cert: file("A certificate to show to the API server."),
  client_key: file("The private key of `client_cert`."),
  verify_ssl: flag("Whether the API server's certificate is checked.", true),
  ssl_partial_chain: flag("Whether an intermediate CA in `ca_file` is trusted without its root."),
  open_timeout: duration({ default: 3, min: 0.001, doc: "How long a connection to the API may take to open." }),
  read_timeout: duration({ default: 10, min: 0.001, doc: "How long the API may take to answer." }),
  lookup_timeout: duration({
    default: 5,
    min: 0,
    doc: "How long events wait for a look-up before they go on with what is known.",
  }),

  tag_to_kubernetes_name_regexp: tagPattern({
    optional: true,
    doc: "Finds the groups namespace, pod_name, container_name, and pod_uuid or docker_id in a tag; the default knows /var/log/containers and /var/log/pods.",
  }),
  lookup_from_k8s_field: flag(
    "Whether a record's own `kubernetes` and `docker` fields name its container, in place of the tag.",
    true,
  ),

  annotation_match: strings({ default: [], doc: "Patterns for the names of the annotations to add." }),
  include_ownerrefs_metadata: flag("Whether the kind and name of the pod's owners are added."),
  skip_labels: flag("Leaves out the labels of pods and of namespaces."),
  skip_pod_labels: flag("Leaves out the labels of pods."),
  skip_namespace_labels: flag("Leaves out the labels of namespaces."),
  skip_container_metadata: flag("Leaves out the container's image and image id."),
  skip_master_url: flag("Leaves out the API's address."),
  skip_namespace_metadata: flag("Leaves out all that is known of a namespace but its name, and asks for none."),
  allow_orphans: flag("Whether events of a namespace that does not exist are put into a stand-in namespace.", true),
  orphaned_namespace_name: string({ default: ".orphaned", doc: "The name of the stand-in namespace." }),
  orphaned_namespace_id: string({ default: "orphaned", doc: "The id of the stand-in namespace." }),

  cache_size: integer({ default: 1000, min: 1, doc: "How many containers, pods and namespaces are remembered, each." }),
  cache_ttl: duration({ default: 3600, doc: "The age at which an entry is asked for again; never, when negative." }),
  stats_interval: duration({ default: 30, doc: "How often counters are logged while events pass; never, when 0." }),

  watch: flag("Whether changes to pods and namespaces are followed as they happen.", true),
  watch_retry_interval: duration({ default: 1, min: 0, doc: "The pause after a watch first fails." }),
  watch_retry_exponential_backoff_base: integer({
    default: 2,
    min: 1,
    doc: "What each further failure multiplies the pause by, up to 30 seconds.",
  }),
  watch_retry_max_times: integer({
    default: 10,
    doc: "After this many failures in a row, a watch logs errors in place of warnings; it never gives up.",
  }),

  ignore_nil: string({ optional: true, ignored: "no empty value is ever cached", doc: "Has no effect." }),
  test_api_adapter: string({ optional: true, ignored: "it names Ruby code", doc: "Has no effect." }),
  de_dot: retired("label names keep their dots"),
  de_dot_separator: retired("label names keep their dots"),
  use_journal: retired("use lookup_from_k8s_field"),
  container_name_to_kubernetes_regexp: retired("use lookup_from_k8s_field"),
};

export type Params = Values<typeof params>;
