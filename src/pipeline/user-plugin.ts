// Loads a user's plugin. No compiler may have checked it, so mistakes in its shape are named before events meet them.
import { existsSync, realpathSync } from "node:fs";
import { ConfigError } from "../log/errors.js";
import type { Context, OutputContext, PluginKind } from "../plugin/context.js";
import type { Definition } from "../plugin/define.js";
import { importFile } from "../plugin/optional/index.js";
import { shareApiWith } from "./plugin-api.js";

const METHODS: Record<string, string | undefined> = { filter: "filter", parser: "parse", formatter: "format" };

function flawOf(kind: PluginKind, instance: unknown, context: Context): string | undefined {
  const has = (name: string): boolean => typeof (instance as Record<string, unknown>)?.[name] === "function";
  const method = METHODS[kind];
  if (method && !has(method)) return `create must return an object with the function "${method}"`;
  if (kind !== "input" && kind !== "output") return undefined;
  if (instance === undefined || instance === null) return "create must return an object";
  // Its events would vanish.
  if (kind === "output" && !(context as OutputContext).buffered && has("write") && !has("process"))
    return 'an output with "write" needs "buffer: {}" in its definition, or "process" for use without a buffer';
  return undefined;
}

export function checked(definition: Definition): Definition {
  const { kind, type, params } = definition;
  if (!params || typeof definition.create !== "function")
    throw new ConfigError(`the ${kind} plugin ${type} needs "params" and "create" in its definition`);
  return {
    ...definition,
    async create(values, context) {
      const instance = await definition.create(values, context);
      const flaw = flawOf(kind, instance, context);
      return flaw ? context.refuse(`the plugin ${type} is faulty: ${flaw}`, "@type") : instance;
    },
  };
}

/** The module may export several kinds of one type, as an array. */
export async function loadUserPlugin(kind: PluginKind, path: string): Promise<Definition> {
  const file = existsSync(path) ? realpathSync(path) : path;
  shareApiWith(file);
  const exported = [(await importFile(file)).default].flat() as (Definition | undefined)[];
  const definition = exported.find((candidate) => candidate?.kind === kind);
  if (!definition) throw new ConfigError(`the default export of ${file} is no ${kind} plugin`);
  return checked(definition);
}
