import {
  attributeText,
  boolean,
  childrenNamed,
  duration,
  type Element,
  formatterSection,
  integer,
  oneOf,
  string,
  type Values,
} from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { commandParams } from "../../common/compressors/command.js";
import { timeFormatFor } from "../../common/files/slice-format.js";
import { headParams } from "../../common/formats/plain-text.js";

const BY_LABEL = "route with @label instead";

export const params = {
  host: string({ optional: true, doc: "The host of the NameNode or of HttpFS." }),
  port: integer({ default: 50070, min: 1, max: 65535, doc: "The port that goes with `host`." }),
  namenode: string({ optional: true, doc: "The NameNode as `host:port`, in place of `host` and `port`." }),
  standby_namenode: string({ optional: true, doc: "The other NameNode of a highly available pair, as `host:port`." }),
  failures_before_use_standby: integer({
    default: 11,
    doc: "How many writes fail in a row before the other NameNode is tried, unless this one says that it is standby.",
  }),
  httpfs: boolean({
    default: false,
    doc: "Send the data to the server itself, an HttpFS gateway, and not to DataNodes.",
  }),
  ignore_start_check_error: boolean({ default: false, doc: "Start even if no NameNode lists the root folder." }),
  open_timeout: integer({ default: 30, min: 1, doc: "Seconds that opening a connection may take." }),
  read_timeout: integer({ default: 60, min: 1, doc: "Seconds that a server may stall." }),
  retry_known_errors: boolean({
    default: false,
    doc: "Repeat a write that meets a LeaseExpiredException, before the flush counts as failed.",
  }),
  retry_times: integer({ default: 1, doc: "How often such a write is repeated." }),
  retry_interval: integer({ default: 1, doc: "Seconds before such a write is repeated." }),

  path: string({ doc: "The absolute name of the file, with placeholders." }),
  hostname: string({
    optional: true,
    doc: "What the host placeholder of `path` stands for, if not this machine's name.",
  }),
  append: boolean({ default: true, doc: "Add each chunk to its file. Otherwise `path` needs the chunk's id." }),
  compress: oneOf(["text", "gzip", "bzip2", "snappy", "hadoop_snappy", "lzo_command", "zstd"], {
    default: "text",
    doc: "How each chunk is compressed.",
  }),
  extension: string({ optional: true, doc: "The ending of the name, dot included, in place of that of `compress`." }),
  block_size: integer({
    optional: true,
    min: 1,
    max: 1 << 30,
    doc: "Bytes in a block before compression: by default 32768 for `snappy` and 262144 for `hadoop_snappy`.",
  }),
  ...commandParams("-qf1"),

  username: string({ optional: true, doc: "The user to act as. With a keytab, it also chooses the principal." }),
  ssl: boolean({ default: false, doc: "Use HTTPS, with DataNodes too." }),
  ssl_ca_file: string({ optional: true, doc: "The CAs to trust in place of the system's." }),
  ssl_verify_mode: oneOf(["none", "peer"], { default: "none", doc: "With `peer`, certificates are checked." }),
  kerberos: boolean({ default: false, doc: "Authenticate with Kerberos, by SPNEGO." }),
  kerberos_keytab: string({
    optional: true,
    doc: "The keytab to log in with. Without one, the credential cache is read.",
  }),
  renew_kerberos_delegation_token: boolean({
    default: false,
    doc: "Write with one delegation token that `username` renews, so that the NameNode issues none for each write.",
  }),
  renew_kerberos_delegation_token_interval: duration({ default: 8 * 3600, doc: "How often that token is renewed." }),
  kerberos_delegation_token_max_lifetime: duration({ default: 7 * 86400, doc: "The age at which it is replaced." }),

  end_with_newline: boolean({ default: true, doc: "Add a line end to each event whose format wrote none." }),
  output_data_type: string({
    optional: true,
    deprecated: "use <format> and <inject> instead",
    doc: "Without `<format>`, how the record is written after the time and the tag: `json`, `ltsv` or `attr:a,b`.",
  }),
  ...headParams,
  field_separator: string({
    default: "TAB",
    doc: "What separates the columns of `output_data_type`: `TAB`, `SPACE`, `COMMA`, `SOH` or any other text.",
  }),
  add_newline: boolean({
    default: true,
    ignored: "as in Fluentd, every line of output_data_type gets its end",
    doc: "Left the line end out before version 1 of Fluentd's plugin.",
  }),
  null_value: string({
    default: "NULL",
    deprecated: "replace nulls with a filter instead",
    doc: "What `output_data_type` writes for a null field, or a missing column.",
  }),
  remove_prefix: string({ optional: true, deprecated: BY_LABEL, doc: "The start of the tag to leave out of lines." }),
  default_tag: string({ optional: true, deprecated: BY_LABEL, doc: "The tag when `remove_prefix` leaves none." }),
  localtime: boolean({ optional: true, doc: "With `time_slice_format`, name files by local time." }),
  utc: boolean({ optional: true, doc: "With `time_slice_format`, name files by UTC." }),
  format: formatterSection({ defaults: { "@type": "out_file" } }),
  inject: injectSection(),
};

export type Settings = Values<typeof params>;

const TIMEKEYS = { "%S": 1, "%M": 60, "%H": 3600 };

function imply({ attributes, position }: Element, name: string, value: string): void {
  attributes.set(name, { value, position, implied: true });
}

/** The finest directive of `path` sets the length of a time slice. */
function implyTimekey(element: Element): void {
  const path = attributeText(element, "path") ?? "";
  const timekey = Object.entries(TIMEKEYS).find(([directive]) => path.includes(directive))?.[1] ?? 86400;
  const [buffer] = childrenNamed(element, "buffer");
  if (buffer || !element.attributes.has("time_slice_format")) {
    for (const name of ["utc", "localtime"]) {
      const idle = element.attributes.get(name);
      if (idle) element.attributes.set(name, { ...idle, useDefault: true });
    }
  }
  if (element.name === "secondary") return;
  if (!buffer) imply(element, "time_slice_format", timeFormatFor(timekey));
  else if (attributeText(buffer, "timekey") === undefined && /^$|(^|[\s,])time($|[\s,])/.test(buffer.argument)) {
    imply(buffer, "timekey", String(timekey));
  }
}

/** Fluentd's plugin makes no <format> or <inject> from flat parameters, so both are always there. */
function ensureSection(element: Element, name: string): Element {
  const [given] = childrenNamed(element, name);
  if (given) return given;
  const made: Element = { name, argument: "", attributes: new Map(), children: [], position: element.position };
  element.children.push(made);
  return made;
}

export function implySections(element: Element): void {
  implyTimekey(element);
  const type = childrenNamed(element, "format").length > 0 ? undefined : attributeText(element, "output_data_type");
  const format = ensureSection(element, "format");
  ensureSection(element, "inject");
  if (type !== undefined) imply(format, "@type", type === "ltsv" ? type : "json");
  if (!format.attributes.has("utc") && !format.attributes.has("localtime")) imply(format, "localtime", "false");
}

/** Whether `output_data_type` is in force, which a <format> of the user's overrules. */
export const hasPlainLines = (element: Element): boolean =>
  childrenNamed(element, "format")[0].attributes.get("@type")?.implied === true;
