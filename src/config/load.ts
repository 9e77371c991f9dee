// Reads a configuration, in any syntax and with all that it includes, into one tree.
import { readdir, realpath, stat } from "node:fs/promises";
import path from "node:path";
import { ConfigError, codeOf, messageOf, type Position } from "../log/errors.js";
import { type Element, emptyElement } from "./element.js";
import { byteOrder, ConfigFiles } from "./includes.js";
import { rewriteReservedNames } from "./legacy.js";
import type { Loading } from "./loading.js";
import { cleanText, type Source } from "./source.js";
import { parseV0 } from "./syntax-v0.js";
import { parseV1 } from "./syntax-v1.js";

export interface LoadOptions {
  readonly path?: string;
  /** The configuration itself, in place of a file. */
  readonly text?: string;
  /** `--inline-config`: text that follows the file, in which `\n` stands for a line break. */
  readonly inline?: string;
  /** `--conf-encoding`. A byte-order mark overrides it. */
  readonly encoding?: string;
  /** `--config-file-type`: `guess` (by the extension, the default), `yaml`, `yml` or `conf`. */
  readonly type?: string;
  /** `--use-v0-config`. */
  readonly v0?: boolean;
  readonly workerId: number;
  warn(position: Position, message: string): void;
}

const INLINE = "(inline config)";
const filesByRoot = new WeakMap<Element, ConfigFiles>();

function filesFor(root: Element, options: LoadOptions): ConfigFiles {
  const files = filesByRoot.get(root) ?? new ConfigFiles(options.encoding, options.warn);
  filesByRoot.set(root, files);
  return files;
}

async function parse(source: Source, type: string, root: Element, options: LoadOptions): Promise<void> {
  const files = filesFor(root, options);
  const loading: Loading = {
    warn: options.warn,
    include: files.include.bind(files),
    async evaluate(code, position) {
      const { evaluateEmbedded } = await import("../ruby/embedded.js");
      return evaluateEmbedded(code, { position, workerId: options.workerId });
    },
  };
  if (/^\.?ya?ml$/i.test(type === "guess" ? path.extname(source.file) : type)) {
    const { parseYaml } = await import("./syntax-yaml.js");
    return parseYaml(source, root, loading);
  }
  return (options.v0 ? parseV0 : parseV1)(source, root, loading);
}

export async function loadConfig(options: LoadOptions): Promise<Element> {
  const { path: file, inline, type = "guess" } = options;
  const root = emptyElement("ROOT", { file: file ?? INLINE, line: 1 });
  if (file?.endsWith(".rb")) {
    throw new ConfigError("the Ruby DSL is not supported. Write the configuration as .conf or YAML.", root.position);
  }
  if (file !== undefined)
    await filesFor(root, options).read(file, undefined, (source) => parse(source, type, root, options));
  if (options.text !== undefined)
    await parse({ file: INLINE, folder: ".", text: cleanText(options.text) }, type, root, options);
  if (inline !== undefined) {
    const text = cleanText(inline.replaceAll("\\n", "\n"));
    await parse({ file: INLINE, folder: path.dirname(file ?? "."), text }, "conf", root, options);
  }
  rewriteReservedNames(root, options.warn);
  return root;
}

/** The absolute paths of the files that `root` was read from. */
export const configFilesOf = (root: Element): string[] => [...(filesByRoot.get(root)?.seen ?? [])];

async function configFilesUnder(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true });
  const found: string[] = [];
  for (const entry of entries.sort((a, b) => byteOrder(a.name, b.name))) {
    const file = path.join(folder, entry.name);
    if (entry.isDirectory()) found.push(...(await configFilesUnder(file)));
    else if (/\.(conf|ya?ml)$/.test(entry.name) && (await stat(file).catch(() => undefined))?.isFile())
      found.push(file);
  }
  return found;
}

/**
 * Adds the files under `config_include_dir` that are not yet part of `root`, and gives their paths. A folder
 * that does not exist adds nothing. A mounted ConfigMap shows each file twice, so real paths are compared.
 */
export async function includeFolder(root: Element, dir: string, options: LoadOptions): Promise<string[]> {
  if (dir === "") return [];
  const found = await configFilesUnder(dir).catch((error) => {
    if (codeOf(error) === "ENOENT") return [];
    throw new ConfigError(`cannot read config_include_dir: ${messageOf(error)}`);
  });
  const files = filesFor(root, options);
  const added: string[] = [];
  for (const file of found) {
    if (files.seen.has(await realpath(file))) continue;
    await files.read(file, undefined, (source) => parse(source, "guess", root, options));
    added.push(file);
  }
  rewriteReservedNames(root, options.warn);
  return added;
}
