// Plugins from npm: `@type my_sink` is the package fluentd-ts-plugin-my-sink.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { ConfigError, messageOf } from "../log/errors.js";

type Target = string | null | undefined | { readonly [condition: string]: Target };

interface Manifest {
  readonly name?: string;
  readonly main?: string;
  readonly exports?: Target;
}

/** The key of the main entry, and the conditions that hold for `import()`. */
const MATCHING_KEYS = [".", "node", "import", "module-sync", "default"];

/** Undefined for a type that no package can have. `@acme/my_sink` is @acme/fluentd-ts-plugin-my-sink. */
export function packageNameOf(type: string): string | undefined {
  const [, scope = "", name] = /^(@[a-z0-9][\w.-]*\/)?([a-z0-9][a-z0-9_-]*)$/.exec(type) ?? [];
  return name && `${scope}fluentd-ts-plugin-${name.replaceAll("_", "-")}`;
}

const manifestIn = (folder: string): Manifest => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

function isPackage(folder: string, name: string): boolean {
  try {
    return manifestIn(folder).name === name;
  } catch {
    return false;
  }
}

/** The folder of a package: one of `starts` itself, as while it is written, or in a node_modules at or above one. */
export function findPackage(name: string, starts: readonly string[]): string | undefined {
  for (const start of starts.map((folder) => resolve(folder))) {
    if (isPackage(start, name)) return start;
    for (let folder = start, below = ""; folder !== below; below = folder, folder = dirname(folder)) {
      const installed = join(folder, "node_modules", name);
      if (existsSync(installed)) return installed;
    }
  }
  return undefined;
}

function pathOf(target: Target): string | undefined {
  if (typeof target !== "object" || target === null) return target ?? undefined;
  const matching = Object.entries(target).filter(([key]) => Array.isArray(target) || MATCHING_KEYS.includes(key));
  return matching.map(([, inner]) => pathOf(inner)).find((path) => path !== undefined);
}

/** The file that importing the package would load. Node resolves that only from the importer's own folder. */
export function entryOf(folder: string): string {
  try {
    const { exports, main = "index.js" } = manifestIn(folder);
    const entry = resolve(folder, pathOf(exports) ?? main);
    return [`${entry}.js`, join(entry, "index.js")].find((file) => existsSync(file)) ?? entry;
  } catch (error) {
    throw new ConfigError(`${join(folder, "package.json")} cannot be read: ${messageOf(error)}`);
  }
}
