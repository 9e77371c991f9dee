import {
  boolean,
  duration,
  hash,
  integer,
  oneOf,
  type Param,
  section,
  size,
  string,
  stringHash,
  strings,
  type Values,
} from "fluentd-ts/plugin";
import { amazonParams, connectionParams, elasticConnectionParams, versionParams } from "./connection-params.js";

/** How an event becomes a bulk item of an ordinary index. Data streams have no use for these. */
export const indexParams = {
  index_name: string({ default: "fluentd", doc: "The index, with placeholders; it is written in lower case." }),
  target_index_key: string({ optional: true, doc: "A field, as `a.b`, that names the index and is then removed." }),
  logstash_format: boolean({ default: false, doc: "Add `@timestamp`, and name the index after the event's day." }),
  logstash_prefix: string({ default: "logstash", doc: "What stands before the date in the name of the index." }),
  logstash_prefix_separator: string({ default: "-", doc: "What stands between that prefix and the date." }),
  logstash_dateformat: string({ default: "%Y.%m.%d", doc: "The strftime format of that date." }),
  utc_index: boolean({ default: true, doc: "Take that date in UTC, not in the zone of the timestamp." }),
  include_timestamp: boolean({ default: false, doc: "Add `@timestamp` also without `logstash_format`." }),
  time_key_exclude_timestamp: boolean({ default: false, doc: "Add no `@timestamp` to a record with `time_key`." }),
  include_index_in_url: boolean({ default: false, doc: "Name the index in the URL, not in each action." }),
  suppress_type_name: boolean({ default: false, doc: "Send no `_type` to Elasticsearch 7 or OpenSearch 1." }),
  write_operation: oneOf(["index", "create", "update", "upsert"], {
    default: "index",
    doc: "The bulk action. All but `index` leave out events that have no id.",
  }),
  emit_error_for_missing_id: boolean({ default: false, doc: "Send such events to @ERROR instead of dropping them." }),
  routing_key: string({ optional: true, doc: "The field whose value chooses the shard." }),
  parent_key: string({ optional: true, doc: "The field with the parent's id, for Elasticsearch 6 and older." }),
  pipeline: string({ optional: true, doc: "The ingest pipeline, with placeholders." }),
  remove_keys_on_update: string({ default: "", doc: "Fields, separated by commas, that an update leaves alone." }),
  remove_keys_on_update_key: string({ optional: true, doc: "A field that lists such fields for its own record." }),
  suppress_doc_wrap: boolean({ default: false, doc: "Send the record as the whole body of an update." }),
  target_index_affinity: boolean({ default: false, doc: "Update a document in the daily index that has it already." }),
  flatten_hashes: boolean({ default: false, doc: "Turn nested fields into top-level ones." }),
  flatten_hashes_separator: string({ default: "_", doc: "What joins the parts of their names." }),
};

export const timeKeyParams = {
  time_key: string({ optional: true, doc: "The field that has the time of a record without `@timestamp`." }),
  time_key_format: string({ optional: true, doc: "The strptime format of both; without it, usual layouts are read." }),
};

const documentParams = {
  id_key: string({ optional: true, doc: "The field with the document's id, as `a.b` or a record accessor." }),
  remove_keys: string({ optional: true, doc: "Top-level fields to leave out, separated by commas." }),
  include_tag_key: boolean({ default: false, doc: "Add the tag to each document." }),
  tag_key: string({ default: "tag", doc: "The field for the tag." }),
  time_precision: integer({ default: 9, min: 0, doc: "Digits after the seconds of an added `@timestamp`." }),
  metadata: section({
    doc: "Facts about the delivery to add to each document.",
    params: {
      include_chunk_id: boolean({ default: false, doc: "Add the id of the chunk." }),
      chunk_id_key: string({ default: "chunk_id", doc: "The field for it." }),
    },
  }),
};

const deliveryParams = {
  bulk_message_request_threshold: size({ default: -1, doc: "The size at which a request is sent; -1 means 5 MiB." }),
  retry_tag: string({ optional: true, doc: "Emit items that failed for now under this tag, instead of resending." }),
  unrecoverable_error_types: strings({
    default: ["out_of_memory_error"],
    doc: "Item errors for which the whole chunk goes to <secondary> or the backup folder.",
  }),
  unrecoverable_record_types: strings({
    default: ["json_parse_exception"],
    doc: "Item errors for which the event goes to @ERROR, whatever their status.",
  }),
  ignore_exceptions: strings({ default: [], doc: "Ruby's classes of HTTP errors after which a chunk is not retried." }),
  exception_backup: boolean({ default: true, doc: "Save such a chunk to <secondary> or the backup folder." }),
};

const templateParams = {
  template_name: string({ optional: true, doc: "The name under which `template_file` is installed." }),
  template_file: string({ optional: true, doc: "A JSON file with an index template." }),
  templates: stringHash({ default: {}, doc: "More templates to install, as names and files." }),
  template_overwrite: boolean({ default: false, doc: "Install templates even if they exist." }),
  customize_template: stringHash({ default: {}, doc: "Texts to replace in `template_file`, with their replacements." }),
  use_legacy_template: boolean({ default: true, doc: "Use the `_template` API, not `_index_template`." }),
  max_retry_putting_template: integer({
    default: 10,
    min: 0,
    doc: "How often installing may fail again before it can be given up.",
  }),
  fail_on_putting_template_retry_exceed: boolean({
    default: true,
    doc: "Keep chunks waiting until the templates are installed; with false, go on without them after the retries.",
  }),
  truncate_caches_interval: duration({ optional: true, min: 0.001, doc: "How often to check them again." }),
};

export const firstIndexParams = {
  application_name: string({ default: "default", doc: "A part of the name of the first index of a rollover alias." }),
  index_date_pattern: string({ default: "now/d", doc: "The date math in that name; empty for none." }),
  index_separator: string({ default: "-", doc: "What joins the parts of that name." }),
};

export const rolloverParams = {
  rollover_index: boolean({ default: false, doc: "With the template, create a first index and its write alias." }),
  deflector_alias: string({ optional: true, doc: "The name of that alias; else that of the index." }),
  enable_ilm: boolean({ default: false, doc: "Also install a lifecycle policy, and name it in the template." }),
  ilm_policy_id: string({ default: "logstash-policy", doc: "The name of that policy." }),
  ilm_policy: hash({ default: {}, doc: "The policy. Without one, indices roll over at 50 GB or after 30 days." }),
  ilm_policies: hash({ default: {}, doc: "Policies by name, for an `ilm_policy_id` with placeholders." }),
  ilm_policy_overwrite: boolean({ default: false, doc: "Install the policy even if it exists." }),
};

export const typeParams = {
  type_name: string({ default: "fluentd", doc: "The `_type` for Elasticsearch 6 and older; 7 gets `_doc`." }),
  target_type_key: string({ optional: true, doc: "A field that is removed, and is the `_type` for version 5." }),
};

const productParams = (short: "es" | "os", product: string, version: number, timeErrorTag: string) => ({
  ...connectionParams,
  ...versionParams(short, product, version),
  ...indexParams,
  ...timeKeyParams,
  ...documentParams,
  ...deliveryParams,
  ...templateParams,
  ...firstIndexParams,
  time_parse_error_tag: string({ default: timeErrorTag, doc: "The tag under which @ERROR hears of unreadable times." }),
  logsEveryReason: boolean({
    name: `log_${short}_400_reason`,
    default: false,
    doc: "Log the reason of every rejected document, not only the first of each kind in a request.",
  }),
});

/** For declarations that stay in a plugin which has no use for them: they are reported, and keep their defaults. */
export function withoutEffect<D extends Record<string, Param>>(params: D, why: string): D {
  const entries = Object.entries(params).map(([name, param]) => [
    name,
    { ...param, options: { ...param.options, ignored: why }, convert: () => param.options.default },
  ]);
  return Object.fromEntries(entries);
}

const elasticOnly = { ...elasticConnectionParams, ...rolloverParams, ...typeParams };
const openOnly = {
  ...amazonParams,
  emit_error_label_event: boolean({ default: true, doc: "Send rejected events to @ERROR; with false, drop them." }),
};

export const elasticsearchParams = {
  ...productParams("es", "elasticsearch", 5, "Fluent::ElasticsearchOutput::TimeParser.error"),
  ...elasticOnly,
};

export const opensearchParams = {
  ...productParams("os", "opensearch", 1, "opensearch_plugin.output.time.error"),
  ...openOnly,
  ...withoutEffect(firstIndexParams, "as in Fluentd, this output creates no rollover alias."),
};

export type Product = "Elasticsearch" | "OpenSearch";

export type Settings = Values<ReturnType<typeof productParams>> &
  Partial<Values<typeof elasticOnly & typeof openOnly>> & { readonly product: Product };
