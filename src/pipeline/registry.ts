// Finds a plugin by its kind and @type, and loads it only then.
import { existsSync, readdirSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { attributeText, childrenNamed, describeElement, type Element } from "../config/element.js";
import { didYouMean } from "../config/suggest.js";
import { ConfigError, describePosition, messageOf, type Position } from "../log/errors.js";
import type { PluginKind } from "../plugin/context.js";
import type { Definition } from "../plugin/define.js";
import { entryOf, findPackage, packageNameOf } from "./plugin-packages.js";

const BUILT_IN = fileURLToPath(new URL("../../plugins", import.meta.url));
const ENDINGS = [extname(import.meta.url), ".mjs"];
/** Fluentd's file name prefixes, which a plugin folder may use in place of a folder per kind. */
const PREFIXES: Record<string, string> = { input: "in", output: "out", service_discovery: "sd" };
const SECTION_KINDS: Record<string, PluginKind | undefined> = {
  source: "input",
  filter: "filter",
  match: "output",
  store: "output",
  secondary: "output",
  parse: "parser",
  format: "formatter",
  storage: "storage",
  service_discovery: "service_discovery",
};

/** The sections whose v0.12 `format` names a parser. */
const FLAT_PARSER_USERS = ["source tail", "source tcp", "source udp", "source syslog", "filter parser"];

export const typeOf = (element: Element): string | undefined =>
  attributeText(element, "@type") ?? attributeText(element, "type");

const typePosition = (element: Element): Position =>
  (element.attributes.get("@type") ?? element.attributes.get("type") ?? element).position;

function fileOf(kind: PluginKind, type: string, folders: readonly string[]): string | undefined {
  if (!/^[\w-]+$/.test(type)) return undefined;
  const names = [join(kind, type), join(kind, type, "index"), `${PREFIXES[kind] ?? kind}_${type}`];
  const files = folders.flatMap((folder) =>
    names.flatMap((name) => ENDINGS.map((ending) => resolve(folder, name + ending))),
  );
  return files.find((file) => existsSync(file));
}

export const isBuiltIn = (kind: PluginKind, type: string): boolean => fileOf(kind, type, [BUILT_IN]) !== undefined;

export interface PluginSources {
  /** Packages are looked for beside it. */
  readonly configFile?: string;
  /** Plugins that a program hands over. They come before all others. */
  readonly given?: readonly Definition[];
}

type Loader = () => Promise<Definition>;

const userPlugins = () => import("./user-plugin.js");

async function loadBuiltIn(file: string): Promise<Definition> {
  const { default: definition } = await import(pathToFileURL(file).href).catch((error) => {
    throw new ConfigError(`${file} cannot be loaded: ${messageOf(error)}`);
  });
  return definition;
}

export class Registry {
  constructor(
    private readonly folders: readonly string[],
    private readonly sources: PluginSources = {},
  ) {}

  private find(kind: PluginKind, type: string): Loader | undefined {
    const { given = [], configFile = "." } = this.sources;
    const definition = given.find((candidate) => candidate.kind === kind && candidate.type === type);
    if (definition) return async () => (await userPlugins()).checked(definition);
    const own = fileOf(kind, type, this.folders);
    if (own) return async () => (await userPlugins()).loadUserPlugin(kind, own);
    const builtIn = fileOf(kind, type, [BUILT_IN]);
    if (builtIn) return () => loadBuiltIn(builtIn);
    const name = packageNameOf(type);
    const folder = name && findPackage(name, [...this.folders, dirname(configFile), ".", BUILT_IN]);
    return folder ? async () => (await userPlugins()).loadUserPlugin(kind, entryOf(folder)) : undefined;
  }

  private unknown(kind: PluginKind, type: string): string {
    const folder = join(BUILT_IN, kind);
    const known = existsSync(folder) ? readdirSync(folder).map((name) => name.split(".")[0]) : [];
    const name = packageNameOf(type);
    const install = name ? ` If it is a plugin from npm, install the package ${name}.` : "";
    return `Unknown ${kind} plugin "${type}".${didYouMean(type, known)}${install}`;
  }

  /** Names every missing plugin of a configuration at once. */
  refuseMissing(root: Element): void {
    const missing: { reason: string; position: Position }[] = [];
    const check = (kind: PluginKind | undefined, type: string | undefined, position: Position): void => {
      if (typeof kind !== "string" || type === undefined || (kind === "parser" && type.startsWith("/"))) return;
      if (!this.find(kind, type)) missing.push({ reason: this.unknown(kind, type), position });
    };
    const visit = (element: Element): void => {
      const type = typeOf(element);
      check(SECTION_KINDS[element.name], type, typePosition(element));
      const flat = FLAT_PARSER_USERS.includes(`${element.name} ${type}`) && element.attributes.get("format");
      if (flat && childrenNamed(element, "parse").length === 0) check("parser", flat.value ?? undefined, flat.position);
      for (const child of element.children) visit(child);
    };
    visit(root);
    if (missing.length === 0) return;
    const [first, ...others] = missing;
    const rest = others.map(({ reason, position }) => ` ${describePosition(position)}: ${reason}`);
    throw new ConfigError(first.reason + rest.join(""), first.position);
  }

  async load(kind: PluginKind, element: Element): Promise<Definition> {
    const type = typeOf(element);
    if (!type) throw new ConfigError(`${describeElement(element)} needs the parameter "@type".`, element.position);
    const load = this.find(kind, type);
    if (!load) throw new ConfigError(this.unknown(kind, type), typePosition(element));
    return load().catch((error) => {
      throw new ConfigError(messageOf(error), typePosition(element));
    });
  }
}
