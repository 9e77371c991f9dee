// The built-in plugins and their declarations, from the built code.
import fs from "node:fs";
import { configName } from "../dist/src/config/declaration.js";
import { permission } from "../dist/src/config/param-types.js";

const SOURCES = new URL("../plugins/", import.meta.url);
const BUILT = new URL("../dist/plugins/", import.meta.url);

async function pluginsOf(kind) {
  const found = [];
  for (const entry of fs.readdirSync(new URL(kind, SOURCES)).sort()) {
    const name = entry.replace(/\.ts$/, "");
    const module = await import(new URL(`${kind}/${name === entry ? `${name}/index` : name}.js`, BUILT));
    if (!module.default) throw new Error(`plugins/${kind}/${entry} has no default export`);
    found.push({ kind, name, definition: module.default });
  }
  return found;
}

/** Every `{ kind, name, definition }`. The name of an alias differs from its definition's type. */
export async function builtInPlugins() {
  const kinds = fs
    .readdirSync(SOURCES, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name !== "common");
  return (
    await Promise.all(
      kinds
        .map(({ name }) => name)
        .sort()
        .map(pluginsOf),
    )
  ).flat();
}

/** The `[name, declaration]` pairs of one kind, `param` or `section`, under their names in a configuration. */
export const declared = (declarations, kind) =>
  Object.entries(declarations)
    .filter(([, declaration]) => declaration.kind === kind)
    .map(([key, declaration]) => [configName(key, declaration), declaration]);

export const isRequired = ({ options }) => !options.optional && !("default" in options);

/** A default as plain data: the classes of paths and regexps give the text that they were made from. */
export function defaultOf({ type, convert, options: { default: value } }) {
  if (value !== undefined && convert === permission({}).convert) return `0${value.toString(8)}`;
  if (type === "regexp" && value?.source !== undefined) return `/${value.source}/${value.flags}`;
  return type === "string" && typeof value === "object" ? value?.text : value;
}

export const tableRow = (cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
