/** The statistics of Fluentd's outputs, in its order. */
export const OUTPUT_COUNTERS = [
  "emit_records",
  "emit_size",
  "retry_count",
  "emit_count",
  "write_count",
  "write_secondary_count",
  "rollback_count",
  "slow_flush_count",
  "flush_time_count",
  "drop_oldest_chunk_count",
];
