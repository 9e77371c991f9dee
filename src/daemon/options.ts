import type { SystemSettings } from "../config/system.js";

export const DEFAULT_CONFIG = process.env.FLUENT_CONF || "/etc/fluent/fluent.conf";
export const DEFAULT_PLUGINS = process.env.FLUENT_PLUGIN || "/etc/fluent/plugin";

/** What the command line asks of the daemon. */
export interface DaemonOptions {
  configPath: string;
  inline?: string;
  encoding?: string;
  configType?: string;
  v0?: boolean;
  pluginFolders: string[];
  pidFile?: string;
  user?: string;
  group?: string;
  umask?: number;
  /** `--no-supervisor`: only one worker is allowed, and its lines carry no number. */
  standalone?: boolean;
  dryRun?: boolean;
  /** `--admin` and `--admin-token-file`, as written. */
  admin?: { endpoint?: string; tokenFile?: string };
  /** Flags that take precedence over `<system>` and its `<log>`. */
  system: Writable<Partial<SystemSettings>>;
  log: Writable<Partial<SystemSettings["log"]>>;
  /** Flags that were accepted without effect, for the log to say so. */
  remarks: string[];
}

type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** What a process tells a copy of itself that it starts, beyond the command line. */
export interface Handover {
  readonly role: "worker" | "detached";
  /** `--inline-config -` can be read only once. */
  readonly inline: string | undefined;
}

const HANDOVER_VARIABLE = "FLUENTD_TS_HANDOVER";

export const handoverVariables = (role: Handover["role"], { inline }: DaemonOptions): Record<string, string> => ({
  [HANDOVER_VARIABLE]: JSON.stringify({ role, inline }),
});

/** It is removed from the environment, so that the commands that plugins run do not inherit it. */
export function takeHandover(): Handover | undefined {
  const text = process.env[HANDOVER_VARIABLE];
  delete process.env[HANDOVER_VARIABLE];
  return text ? JSON.parse(text) : undefined;
}
