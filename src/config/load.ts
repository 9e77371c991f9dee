// Reads a configuration, in any syntax and with all that it includes, into one tree.
import { readdir, realpath, stat } from "node:fs/promises";
import path from "node:path";
import { ConfigError, codeOf, messageOf, type Position } from "../log/errors.js";
import { type Element, emptyElement } from "./element.js";
import { coded, type Warn } from "./faults.js";
import { byteOrder, ConfigFiles } from "./includes.js";
import type { Evaluated } from "./interpolation.js";
import { rewriteReservedNames } from "./legacy.js";
import type { Loading, Recovery } from "./loading.js";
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
  readonly warn: Warn;
  readonly recovery?: Recovery;
}

const INLINE = "(inline config)";
const filesByRoot = new WeakMap<Element, ConfigFiles>();

function filesFor(root: Element, options: LoadOptions): ConfigFiles {
  const files = filesByRoot.get(root) ?? new ConfigFiles(options.encoding, options);
  filesByRoot.set(root, files);
  return files;
}

async function evaluate(
  code: string,
  position: Position,
  { workerId, warn, recovery }: LoadOptions,
): Promise<Evaluated> {
  const { evaluateEmbedded } = await import("../ruby/embedded.js");
  if (!recovery) return evaluateEmbedded(code, { position, workerId });
  let skipped = false;
  const skip = (): never => {
    skipped = true;
    throw new Error("the command was not run");
  };
  try {
    const result = await evaluateEmbedded(code, { position, workerId, run: recovery.offline ? skip : undefined });
    if (!skipped) return result;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    if (!skipped) recovery.report(coded("embedded-ruby", error));
  }
  if (skipped) warn(position, "the command in this value was not run.", "not-checked");
  recovery.damaged(position);
  return { text: "" };
}

async function parse(source: Source, type: string, root: Element, options: LoadOptions): Promise<void> {
  const files = filesFor(root, options);
  const loading: Loading = {
    warn: options.warn,
    include: files.include.bind(files),
    recovery: options.recovery,
    evaluate: (code, position) => evaluate(code, position, options),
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
    const source = { file: INLINE, folder: path.dirname(file ?? "."), text };
    options.recovery?.read(source);
    await parse(source, "conf", root, options);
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
