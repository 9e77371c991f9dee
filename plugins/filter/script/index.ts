import { realpath, stat } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { type Context, defineFilter, duration, hash, messageOf, string } from "fluentd-ts/plugin";
import { importFile } from "fluentd-ts/plugin/optional";
import { ScriptFilter } from "./filter.js";
import type { ScriptFunction } from "./passage.js";

async function loadModule(path: string): Promise<Record<string, unknown>> {
  if (path.endsWith(".rb")) throw new Error("a Ruby script cannot run; write the function in JavaScript");
  const file = await realpath(path);
  const { ctimeNs, size } = await stat(file, { bigint: true });
  // Node never frees a module, so only a changed file is loaded again. CommonJS has a cache of its own.
  delete createRequire(import.meta.url).cache[file];
  return importFile(file, `${ctimeNs}-${size}`);
}

async function loadFunction(path: string, name: string, context: Context): Promise<ScriptFunction> {
  const { file } = (context.element.attributes.get("path") ?? context.element).position;
  const exported = await loadModule(resolve(dirname(file), path)).catch((error) =>
    context.refuse(messageOf(error), "path"),
  );
  if (typeof exported[name] === "function") return exported[name] as ScriptFunction;
  const others = Object.keys(exported).filter((other) => typeof exported[other] === "function");
  const lacking = name === "default" ? "has no function as its default export" : `exports no function "${name}"`;
  const hint = others.length > 0 ? `; set "function" to one of: ${others.join(", ")}` : "";
  return context.refuse(`${path} ${lacking}${hint}`, context.given("function") ? "function" : "path");
}

export default defineFilter({
  type: "script",
  summary: "Calls a JavaScript function that changes, drops or splits each record.",
  params: {
    path: string({ doc: "The JavaScript file, relative to the configuration file that names it." }),
    function: string({ default: "default", doc: "The export to call." }),
    options: hash({ default: {}, doc: "Values that the function gets as `event.options`." }),
    timeout: duration({
      default: 1,
      min: 0.001,
      max: 86_400,
      doc: "How long one call may take, waiting included, before its event goes to `@ERROR`.",
    }),
  },
  async create({ path, function: name, options, timeout }, context) {
    const call = await loadFunction(path, name, context);
    return new ScriptFilter({ call, options, timeout, log: context.log }, context);
  },
});
