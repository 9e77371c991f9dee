import type { Values } from "../config/declaration.js";
import { boolean, duration, float, integer, oneOf, permission, size, string, strings } from "../config/param-types.js";

export const bufferParams = {
  chunk_keys: strings({
    argument: true,
    optional: true,
    doc: "What divides events into chunks: `tag`, `time`, and record fields such as `level` or `$.a.b`.",
  }),
  type: oneOf(["memory", "file", "file_single"], {
    name: "@type",
    alias: "type",
    default: "memory",
    doc: "Where chunks are kept.",
  }),

  timekey: duration({ optional: true, doc: "The length of a time slice, when `time` is a chunk key." }),
  timekey_wait: duration({ default: 600, doc: "How long after its end a time slice waits for late events." }),
  timekey_use_utc: boolean({ default: false, doc: "Cut and name time slices in UTC." }),
  timekey_zone: string({
    optional: true,
    doc: "The zone of time slices, as an offset or Region/City. Defaults to local time.",
  }),

  chunk_limit_size: size({ optional: true, min: 1, doc: "The largest chunk: 8 MiB in memory, 256 MiB in files." }),
  chunk_limit_records: integer({ optional: true, min: 1, doc: "The most events in a chunk." }),
  chunk_full_threshold: float({ default: 0.95, doc: "The share of a chunk limit at which a chunk is queued." }),
  total_limit_size: size({
    optional: true,
    doc: "The most that the buffer holds: 512 MiB in memory, 64 GiB in files.",
  }),
  queue_limit_length: integer({
    optional: true,
    doc: "Sets `total_limit_size` to this many times `chunk_limit_size`.",
  }),
  queued_chunks_limit_size: integer({
    optional: true,
    doc: "While this many chunks are queued, chunks that are due keep filling. Defaults to `flush_thread_count`.",
  }),
  staged_chunks_limit: integer({
    default: 4096,
    min: 1,
    doc: "The most distinct chunk keys being filled at once. Past it, the oldest such chunk is queued early.",
  }),
  overflow_action: oneOf(["throw_exception", "block", "drop_oldest_chunk"], {
    default: "throw_exception",
    doc: "What a full buffer does with more events: refuse them, make their source wait, or drop old ones.",
  }),
  compress: oneOf(["text", "gzip", "zstd"], { default: "text", doc: "How chunks are compressed." }),
  decompression_size_limit: size({
    default: 256 << 20,
    doc: "The most that a compressed chunk written by Fluentd may expand to.",
  }),

  flush_mode: oneOf(["default", "lazy", "interval", "immediate"], {
    default: "default",
    doc: "When chunks are queued. The default is `lazy` (at the end of the time slice) with a `time` key, else `interval`.",
  }),
  flush_interval: duration({ default: 60, doc: "How long a chunk fills in `interval` mode." }),
  flush_at_shutdown: boolean({
    optional: true,
    doc: "Deliver everything before stopping. Defaults to true in memory, false in files.",
  }),
  flush_thread_count: integer({ default: 1, min: 0, doc: "How many chunks are delivered at once." }),
  flush_thread_interval: float({
    default: 1,
    doc: "The least number of seconds between checks for finished time slices.",
  }),
  flush_thread_burst_interval: float({
    default: 0,
    doc: "Seconds between deliveries from a backlog while no new events arrive.",
  }),
  delayed_commit_timeout: duration({
    default: 60,
    ignored: "a delivery is committed when it ends, and each output has its own timeouts",
    doc: "Fluentd's deadline for a delayed commit.",
  }),

  retry_type: oneOf(["exponential_backoff", "periodic"], {
    default: "exponential_backoff",
    doc: "How the wait between retries changes.",
  }),
  retry_wait: duration({ default: 1, doc: "The wait before the first retry." }),
  retry_exponential_backoff_base: float({ default: 2, doc: "The factor by which the wait grows." }),
  retry_max_interval: duration({ optional: true, doc: "The longest wait between retries." }),
  retry_randomize: boolean({ default: true, doc: "Vary each wait by up to an eighth." }),
  retry_timeout: duration({ default: 72 * 3600, doc: "How long retries go on." }),
  retry_max_times: integer({ optional: true, doc: "How many retries are made." }),
  retry_forever: boolean({ default: false, doc: "Never stop retrying." }),
  retry_secondary_threshold: float({
    default: 0.8,
    doc: "The share of the retry time after which `<secondary>` is used.",
  }),
  disable_chunk_backup: boolean({
    default: false,
    doc: "Drop a chunk that cannot be delivered, instead of saving it.",
  }),
  backup_limit_size: size({
    optional: true,
    min: 1,
    doc: "The most that the output's backup folder holds, for each worker. Past it, the oldest files are deleted.",
  }),

  path: string({
    optional: true,
    doc: "File buffers: a folder, or a name with `.*` in it. Not needed with `root_dir` and an `@id`.",
  }),
  path_suffix: string({ default: ".log", doc: "`file`: the ending of chunk files." }),
  file_permission: permission({ optional: true, doc: "File buffers: permissions of chunk files." }),
  dir_permission: permission({ optional: true, doc: "File buffers: permissions of their folder." }),
  chunk_format: oneOf(["msgpack", "text", "auto"], {
    default: "auto",
    doc: "`file_single`: how the records of a resumed chunk are found.",
  }),
  calc_num_records: boolean({
    default: true,
    ignored: "a resumed chunk is always checked, and so counted, before it is delivered",
    doc: "`file_single`: Fluentd's switch for counting the records of resumed chunks.",
  }),
};

export type BufferParams = Values<typeof bufferParams>;

/** The parameters with every default that depends on another resolved. */
export type BufferSettings = BufferParams & {
  readonly chunk_limit_size: number;
  readonly chunk_limit_records: number;
  readonly total_limit_size: number;
  readonly queued_chunks_limit_size: number;
  readonly flush_at_shutdown: boolean;
};

export function resolveSettings(params: BufferParams, byTime: boolean): BufferSettings {
  const inMemory = params.type === "memory";
  const chunkSize = params.chunk_limit_size ?? (inMemory ? 8 << 20 : 256 << 20);
  const totalSize = params.total_limit_size ?? (inMemory ? 512 << 20 : 64 * 2 ** 30);
  return {
    ...params,
    chunk_limit_size: chunkSize,
    chunk_limit_records: params.chunk_limit_records ?? Infinity,
    total_limit_size: params.queue_limit_length === undefined ? totalSize : params.queue_limit_length * chunkSize,
    queued_chunks_limit_size: Math.max(1, params.queued_chunks_limit_size ?? params.flush_thread_count),
    flush_at_shutdown: params.flush_at_shutdown ?? inMemory,
    flush_mode: params.flush_mode !== "default" ? params.flush_mode : byTime ? "lazy" : "interval",
  };
}

/** The least time for which a chunk that does not get full stays on the stage. */
export function secondsStaged({ flush_mode, flush_interval, timekey_wait }: BufferSettings): number {
  return flush_mode === "immediate" ? 0 : flush_mode === "interval" ? flush_interval : timekey_wait;
}
