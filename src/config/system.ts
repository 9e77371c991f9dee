import { limits, NESTING_CEILING } from "../event/limits.js";
import { LOG_LEVELS } from "../log/logger.js";
import type { Values } from "./declaration.js";
import { boolean, duration, integer, oneOf, permission, size, string } from "./param-types.js";

export const systemParams = {
  workers: integer({ default: 1, min: 1, doc: "How many worker processes run." }),
  root_dir: string({ optional: true, doc: "The folder for buffers, plugin storage and backups." }),
  log_level: oneOf(LOG_LEVELS, { default: "info", doc: "The least severe level that is logged." }),
  emit_error_log_interval: duration({
    optional: true,
    doc: "The least time between two warnings about failed events.",
  }),
  without_source: boolean({ default: false, doc: "Start no input, so that buffers only drain." }),
  strict_config_value: boolean({ default: false, doc: "Refuse a value that is only partly a number or a boolean." }),
  file_permission: permission({ default: 0o644, doc: "Permissions of created files." }),
  dir_permission: permission({ default: 0o755, doc: "Permissions of created folders." }),
  fsync: boolean({
    default: true,
    doc: "Sync buffers, positions and output files to disk. Without it, a power loss can lose acknowledged events.",
  }),
  shutdown_timeout: duration({ default: 15, doc: "How long a stop waits for buffers to flush." }),
  memory_buffer_limit: size({
    optional: true,
    doc: "The most that all memory buffers of a worker hold together. Defaults to a quarter of the memory limit, shared among the workers.",
  }),
  max_nesting_depth: integer({
    default: limits.nestingDepth,
    min: 1,
    max: NESTING_CEILING,
    doc: "The most levels of arrays and maps in one record.",
  }),
  regexp_timeout: duration({ default: limits.regexpTimeout, doc: "How long one regexp match may take." }),
};

export type SystemSettings = Values<typeof systemParams>;
