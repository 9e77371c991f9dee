// The flags of the subcommands that read a configuration. They mean what they mean to the daemon.
import { readFileSync } from "node:fs";
import { type DaemonOptions, DEFAULT_CONFIG, DEFAULT_PLUGINS } from "../../daemon/options.js";
import type { FlagValues } from "./command.js";

export const CONFIG_FLAGS = {
  config: { short: "c", value: "PATH", default: DEFAULT_CONFIG, doc: "the configuration file" },
  "inline-config": { short: "i", value: "TEXT", doc: "configuration that follows the file; - reads standard input" },
  plugin: { short: "p", value: "DIR", repeated: true, doc: "add a folder of JavaScript plugins" },
  "config-file-type": { value: "TYPE", default: "guess", choices: ["yaml", "yml", "guess"], doc: "yaml, yml or guess" },
  "conf-encoding": { value: "ENCODING", default: "utf-8", doc: "the encoding of configuration files" },
  "use-v0-config": { doc: "read the v0 syntax" },
} as const;

/** What `readConfiguration` and `Worker` take. */
export const daemonOptionsOf = (flags: FlagValues<typeof CONFIG_FLAGS>): DaemonOptions => ({
  configPath: flags.config,
  inline: flags["inline-config"] === "-" ? readFileSync(0, "utf8") : flags["inline-config"],
  configType: flags["config-file-type"],
  encoding: flags["conf-encoding"],
  v0: flags["use-v0-config"],
  pluginFolders: [DEFAULT_PLUGINS, ...flags.plugin],
  system: {},
  log: {},
  remarks: [],
});
