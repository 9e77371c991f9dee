import type { Scope } from "../config/declaration.js";
import { childrenNamed, type Element } from "../config/element.js";
import { readSystem, type SystemSettings } from "../config/system.js";
import { ConfigError } from "../log/errors.js";

/** The settings of `<system>` that concern one pipeline. The others are about a whole process. */
const HONOURED = new Set([
  "workers",
  "root_dir",
  "log_level",
  "emit_error_log_interval",
  "without_source",
  "strict_config_value",
  "file_permission",
  "dir_permission",
  "fsync",
  "shutdown_timeout",
  "memory_buffer_limit",
  "max_tag_length",
  "suppress_config_dump",
  "suppress_repeated_stacktrace",
  "ignore_repeated_log_interval",
  "ignore_same_log_interval",
  "log_event_verbose",
]);

/** Reads `<system>`, and reports what only the daemon can do. */
export async function readEmbeddedSystem(root: Element, warn: Scope["warn"]): Promise<SystemSettings> {
  const system = await readSystem(root, false, warn);
  for (const { attributes, children } of childrenNamed(root, "system")) {
    if (system.workers > 1)
      throw new ConfigError("an embedded pipeline has one worker.", attributes.get("workers")?.position);
    for (const [name, { position }] of attributes)
      if (Object.hasOwn(system, name) && !HONOURED.has(name))
        warn(position, `"${name}" has no effect in an embedded pipeline.`);
    for (const { name, position } of children) warn(position, `<${name}> has no effect in an embedded pipeline.`);
  }
  return system;
}
