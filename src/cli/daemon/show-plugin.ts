import { configName, type Declarations, type Param, type Section } from "../../config/declaration.js";
import { emptyElement, withDefaults } from "../../config/element.js";
import type { DaemonOptions } from "../../daemon/options.js";
import { openPluginFolders } from "../../daemon/plugin-folders.js";
import { ConfigError } from "../../log/errors.js";
import { Registry } from "../../pipeline/registry.js";

function paramLines(name: string, { type, choices, options }: Param): string[] {
  const fallback = options.default === undefined ? "" : `default ${JSON.stringify(options.default)}`;
  const traits = [choices?.join(" | ") ?? type, fallback || (options.optional ? "optional" : "required")];
  const remark = options.ignored
    ? ` No effect: ${options.ignored}.`
    : options.deprecated
      ? ` Deprecated: ${options.deprecated}.`
      : "";
  return [`${name} (${traits.join(", ")})`, `    ${options.doc}${remark}`];
}

function sectionLines(name: string, { doc, required, repeated, nested, params }: Section): string[] {
  const traits = [
    required ? "required" : "optional",
    repeated && "may be repeated",
    nested && `names a ${nested} plugin`,
  ];
  return [
    `<${name}> (${traits.filter(Boolean).join(", ")})`,
    `    ${doc}`,
    ...linesOf(params).map((line) => `  ${line}`),
  ];
}

const linesOf = (params: Declarations): string[] =>
  Object.entries(params).flatMap(([key, declared]) =>
    declared.kind === "param"
      ? paramLines(configName(key, declared), declared)
      : sectionLines(configName(key, declared), declared),
  );

/** `--show-plugin-config KIND:TYPE`. */
export async function showPlugin(name: string, { pluginFolders, configPath }: DaemonOptions): Promise<string> {
  const [, kind, type] = /^(\w+):(.+)$/.exec(name) ?? [];
  if (!kind) throw new Error("--show-plugin-config takes a kind and a type, as in input:tail");
  const element = withDefaults(emptyElement(kind, { file: name, line: 1 }), { "@type": type });
  const registry = new Registry(openPluginFolders(pluginFolders), { configFile: configPath });
  const { summary, params } = await registry.load(kind, element).catch((error) => {
    throw error instanceof ConfigError ? new ConfigError(error.reason) : error;
  });
  return [`${kind} ${type}: ${summary}`, "", ...linesOf(params)].join("\n");
}
