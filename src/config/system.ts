import { limits, NESTING_CEILING } from "../event/limits.js";
import { ConfigError } from "../log/errors.js";
import { ROTATION_PERIODS, type RotationPeriod } from "../log/log-file.js";
import { LOG_LEVELS } from "../log/logger.js";
import { type Declarations, paramType, type Scope, type Values } from "./declaration.js";
import { attributeText, childrenNamed, type Element, emptyElement } from "./element.js";
import { fault } from "./faults.js";
import { boolean, duration, hash, integer, oneOf, permission, readBoolean, size, string } from "./param-types.js";
import { readParams, reportUnknown } from "./read-params.js";
import { optionalSection, section } from "./section-types.js";

export function readRotateAge(text: string): RotationPeriod | number {
  if (/^\d+$/.test(text)) return Number(text);
  if (ROTATION_PERIODS.includes(text as RotationPeriod)) return text as RotationPeriod;
  throw new Error(`expected ${ROTATION_PERIODS.join(", ")} or a number`);
}

export function readEndpoint(text: string): { host: string; port: number } {
  const [, host, port] = /^(?:\[?([\w:.-]*?)\]?:)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535)
    throw new Error("expected a port, or an address such as 127.0.0.1:24444");
  return { host: host || "127.0.0.1", port: Number(port) };
}

const endpoint = paramType("string", readEndpoint);

const logParams = {
  path: string({ optional: true, doc: "The file that the log is written to, in place of standard output." }),
  format: oneOf(["text", "json"], { default: "text", doc: "Whether a log line is text or a JSON object." }),
  time_format: string({ default: "%Y-%m-%d %H:%M:%S %z", doc: "The strftime format of a line's time." }),
  rotate_age: paramType(
    "string",
    readRotateAge,
  )({
    optional: true,
    doc: "Rotate the log file daily, weekly or monthly, or by size with this many files kept (7 when only rotate_size is set).",
  }),
  rotate_size: size({
    optional: true,
    doc: "The size past which the log file is rotated (1m when rotate_age is a number).",
  }),
  forced_stacktrace_level: oneOf(["none", ...LOG_LEVELS], {
    default: "none",
    doc: "The level at which stack traces are logged, in place of that of their message.",
  }),
  value_limit: integer({ default: 2048, min: 64, doc: "How many characters of one value a log line shows." }),
  repeat_limit: integer({
    default: 20,
    min: 0,
    doc: "How often one warning or error is logged within repeat_window before it is only counted; 0 logs them all.",
  }),
  repeat_window: duration({ default: 10, min: 0.1, doc: "The time over which repeat_limit counts." }),
};

const sourceOnlyBufferParams = {
  path: string({
    optional: true,
    doc: "The folder of the buffer. Defaults to a new one under root_dir or /tmp/fluent.",
  }),
  flush_thread_count: integer({ default: 1, min: 1, doc: "How many chunks are passed on at once after SIGWINCH." }),
  overflow_action: oneOf(["throw_exception", "block", "drop_oldest_chunk"], {
    default: "drop_oldest_chunk",
    doc: "What happens when the buffer is full.",
  }),
  flush_interval: duration({ optional: true, doc: "How long a chunk stays open." }),
  chunk_limit_size: size({ optional: true, doc: "The most bytes in one chunk." }),
  total_limit_size: size({ optional: true, doc: "The most bytes in the buffer." }),
  compress: oneOf(["text", "gzip"], { optional: true, doc: "How chunks are compressed." }),
};

const unusedSection = <D extends Declarations>(reason: string, params: D) =>
  optionalSection({
    doc: `Accepted without effect: ${reason}.`,
    params,
    build: (_values, element, scope) =>
      scope.warn(element.position, `${scope.place} has no effect: ${reason}`, "no-effect"),
  });

const NO_COUNTERS = "only Ruby plugins use the counter service";
const counterPort = integer({ optional: true, doc: "The port of the counter service." });

/** Fluentd has no default for these, so a word that is no boolean does not stop it. */
const toggle = paramType("bool", (text, reading) => {
  const value = readBoolean(text);
  if (value === undefined) reading.doubt("expected true or false, so it is read as false");
  return value ?? false;
});

export const systemParams = {
  workers: integer({ default: 1, min: 1, doc: "How many worker processes run." }),
  root_dir: string({ optional: true, doc: "The folder for buffers, plugin storage and backups." }),
  log_level: oneOf(LOG_LEVELS, { default: "info", doc: "The least severe level that is logged." }),
  emit_error_log_interval: duration({
    optional: true,
    doc: "The least time between two warnings about failed events.",
  }),
  without_source: toggle({ default: false, doc: "Start no input, so that buffers only drain." }),
  strict_config_value: toggle({ default: false, doc: "Refuse a value that is only partly a number or a boolean." }),
  file_permission: permission({ default: 0o644, doc: "Permissions of created files." }),
  dir_permission: permission({ default: 0o755, doc: "Permissions of created folders." }),
  fsync: boolean({
    default: true,
    doc: "Sync buffers, positions and output files to disk. Without it, a power loss can lose acknowledged events.",
  }),
  shutdown_timeout: duration({ default: 15, doc: "How long a stop waits for buffers to flush." }),
  reload_timeout: duration({
    default: 60,
    doc: "How long a reload may take to read the files, to make the plugins, and to start them, each.",
  }),
  memory_buffer_limit: size({
    optional: true,
    doc: "The most bytes of events that a worker holds, in memory buffers and on their way to any buffer. Defaults to a quarter of the memory limit, shared among the workers.",
  }),
  max_tag_length: size({
    default: 8192,
    min: 1,
    doc: "The longest tag, in bytes. Events with a longer one are dropped.",
  }),
  max_nesting_depth: integer({
    default: limits.nestingDepth,
    min: 1,
    max: NESTING_CEILING,
    doc: "The most levels of arrays and maps in one record.",
  }),
  regexp_timeout: duration({ default: limits.regexpTimeout, doc: "How long one regexp match may take." }),
  regexp_memory_limit: size({ default: limits.regexpMemory, doc: "The most memory that one regexp match may use." }),
  restart_worker_interval: duration({
    default: 0,
    min: 0,
    doc: "The least time before a dead worker is started again.",
  }),
  process_name: string({ optional: true, doc: "Shows the processes as supervisor:NAME and worker:NAME." }),
  config_include_dir: string({
    default: process.env.FLUENT_CONF_INCLUDE_DIR ?? "/etc/fluent/conf.d",
    doc: "A folder whose .conf, .yaml and .yml files are loaded after the main file; empty for none.",
  }),
  watch_config: boolean({ default: false, doc: "Reload when a configuration file changes." }),
  watch_config_interval: duration({ default: 1, min: 0.01, doc: "How often watch_config looks at the files." }),
  rpc_endpoint: endpoint({ optional: true, doc: "Where the HTTP control routes listen. A port alone means loopback." }),
  admin_endpoint: endpoint({
    optional: true,
    doc: "Where the status page, top and tap are served. A port alone means loopback.",
  }),
  admin_token: string({
    optional: true,
    secret: true,
    doc: "The token that the admin endpoint asks for. Any address but loopback needs one.",
  }),
  admin_token_file: string({ optional: true, doc: "A file that holds that token. It is read again at each reload." }),
  admin_allowed_hosts: string({
    optional: true,
    doc: "More host names by which the admin endpoint may be reached, separated by commas.",
  }),
  enable_get_dump: toggle({ default: false, doc: "Serve the configuration at /api/config.getDump." }),
  with_source_only: toggle({ default: false, doc: "Run only the inputs and store their events until SIGWINCH." }),
  suppress_config_dump: toggle({ default: false, doc: "Leave the configuration out of the log." }),
  suppress_repeated_stacktrace: toggle({ default: true, doc: "Log a stack trace only if it differs from the last." }),
  ignore_repeated_log_interval: duration({
    optional: true,
    doc: "For this long, skip a line that equals the last one.",
  }),
  ignore_same_log_interval: duration({
    optional: true,
    doc: "For this long, skip a line that equals any earlier one.",
  }),
  log_event_verbose: toggle({
    default: false,
    doc: "Keep emitting the log as events while plugins are being stopped.",
  }),
  enable_input_metrics: boolean({
    default: true,
    doc: "Count the events of inputs.",
    ignored: "they are always counted",
  }),
  enable_size_metrics: toggle({
    default: true,
    doc: "Count the bytes of events.",
    ignored: "they are always counted",
  }),
  enable_msgpack_time_support: toggle({
    default: false,
    doc: "Let records hold Ruby's Time objects.",
    ignored: "MessagePack timestamps always pass through unchanged",
  }),
  enable_jit: boolean({ default: false, doc: "Turn on Ruby's compiler.", ignored: "there is no Ruby" }),
  disable_shared_socket: toggle({
    default: false,
    doc: "Do without Fluentd's socket manager.",
    ignored: "workers share ports without a socket file",
  }),
  log: section({ doc: "The daemon's own log.", params: logParams }),
  source_only_buffer: section({ doc: "The file buffer of with_source_only.", params: sourceOnlyBufferParams }),
  metrics: unusedSection("metrics are always kept in the process", {
    "@type": string({ optional: true, doc: "The Ruby plugin that keeps metrics." }),
    labels: hash({ optional: true, doc: "Labels for that plugin." }),
  }),
  counter_server: unusedSection(NO_COUNTERS, {
    scope: string({ optional: true, doc: "The name of the counter service." }),
    bind: string({ optional: true, doc: "The address that the counter service listens on." }),
    port: counterPort,
    backup_path: string({ optional: true, doc: "The file that counters are saved to." }),
  }),
  counter_client: unusedSection(NO_COUNTERS, {
    host: string({ optional: true, doc: "The host of the counter service." }),
    port: counterPort,
    timeout: duration({ optional: true, doc: "How long a request to the counter service may take." }),
  }),
};

export type SystemSettings = Values<typeof systemParams>;

/** Reads the `<system>` of a configuration; without one, this gives the defaults. */
export function readSystem(root: Element, strict: boolean, warn: Scope["warn"]): Promise<SystemSettings> {
  const [element = emptyElement("system", root.position), second] = childrenNamed(root, "system");
  if (second) throw fault("bad-section", "there may be only one <system> section.", second.position);
  const scope: Scope = {
    place: "<system>",
    strict: strict || ["true", "yes", ""].includes(attributeText(element, "strict_config_value") ?? "false"),
    warn,
    nest: () => Promise.reject(new ConfigError("<system> holds no plugins.", element.position)),
  };
  reportUnknown(element, [systemParams], scope);
  return readParams(element, systemParams, scope);
}
