import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { dumpConfig } from "../config/dump.js";
import type { Attribute, Element } from "../config/element.js";
import { configFilesOf, includeFolder, loadConfig } from "../config/load.js";
import { readSystem, type SystemSettings } from "../config/system.js";
import { ConfigError, describePosition, type Position } from "../log/errors.js";
import type { DaemonOptions } from "./options.js";

/** A configuration as one worker reads it. It is plain data, and never changed: a graph is built from a copy. */
export interface Configuration {
  readonly root: Element;
  readonly system: SystemSettings;
  readonly files: readonly string[];
  /** The files that `config_include_dir` added. */
  readonly added: readonly string[];
  /** They wait here because the log is set up by the configuration. */
  readonly warnings: readonly string[];
}

export async function readConfiguration(options: DaemonOptions, workerId: number): Promise<Configuration> {
  const warnings = new Set<string>();
  const warn = (position: Position, message: string): void => {
    warnings.add(`${describePosition(position)}: ${message}`);
  };
  const { configPath: path, inline, encoding, configType: type, v0 } = options;
  const loading = { path, inline, encoding, type, v0, workerId, warn };
  process.env.SERVERENGINE_WORKER_ID = String(workerId);
  const root = await loadConfig(loading);
  const written = await readSystem(root, options.system.strict_config_value ?? false, warn);
  const system = { ...written, ...options.system, log: { ...written.log, ...options.log } };
  if (options.standalone && system.workers > 1) {
    throw new ConfigError(`--no-supervisor allows only one worker, not ${system.workers}.`);
  }
  const mainSections = root.children.length;
  const added = await includeFolder(root, system.config_include_dir, loading);
  for (const { name, position } of root.children.slice(mainSections)) {
    if (name === "system") warn(position, "<system> has no effect in a file of config_include_dir.");
  }
  return { root, system, files: [resolve(path), ...configFilesOf(root)], added, warnings: [...warnings] };
}

const FIXED_AT_START = ["workers", "root_dir", "rpc_endpoint", "with_source_only", "source_only_buffer"] as const;

/** The settings that differ but that only a restart can change. */
export const needingRestart = (next: SystemSettings, running: SystemSettings): string[] =>
  FIXED_AT_START.filter((name) => !isDeepStrictEqual(next[name], running[name]));

export const withFixedSettings = (next: Configuration, running: SystemSettings): Configuration => ({
  ...next,
  system: { ...next.system, ...Object.fromEntries(FIXED_AT_START.map((name) => [name, running[name]])) },
});

export function* attributesUnder(element: Element): Generator<[string, Attribute]> {
  yield* element.attributes;
  for (const child of element.children) yield* attributesUnder(child);
}

/** Where the parameters stand that plugins declared secret while `root` was built. */
export const secretPositions = (root: Element): string[] =>
  [...attributesUnder(root)].filter(([, { secret }]) => secret).map(([, { position }]) => describePosition(position));

/** The configuration as text. Each worker builds only its share, so `secrets` must hold those of all. */
export function maskedDump({ root }: Configuration, secrets: readonly string[]): string {
  const copy = structuredClone(root);
  const masked = new Set(secrets);
  for (const [, attribute] of attributesUnder(copy))
    attribute.secret ||= masked.has(describePosition(attribute.position));
  return dumpConfig(copy);
}
