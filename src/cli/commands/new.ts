import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { didYouMean } from "../../config/suggest.js";
import { PACKAGE_ROOT, VERSION } from "../../daemon/version.js";
import { packageNameOf } from "../../pipeline/plugin-packages.js";
import { isBuiltIn } from "../../pipeline/registry.js";
import { defineCommand, JSON_FLAG, UsageError } from "./command.js";

const KINDS = ["input", "filter", "output", "parser", "formatter"];
const HOME = fileURLToPath(PACKAGE_ROOT).replace(/\/$/, "");

function manifestOf(name: string, kind: string): object {
  const own = JSON.parse(fs.readFileSync(join(HOME, "package.json"), "utf8"));
  return {
    name,
    version: "0.1.0",
    description: `A fluentd-ts ${kind} plugin`,
    keywords: ["fluentd-ts-plugin"],
    type: "module",
    exports: "./index.js",
    files: ["index.js"],
    scripts: { test: "vitest run" },
    // Optional, because the daemon that loads the plugin supplies the API.
    peerDependencies: { "fluentd-ts": `>=${VERSION}` },
    peerDependenciesMeta: { "fluentd-ts": { optional: true } },
    devDependencies: {
      "@types/node": own.devDependencies["@types/node"],
      "fluentd-ts": `file:${HOME}`,
      vitest: own.devDependencies.vitest,
    },
  };
}

function filesOf(kind: string, type: string, name: string): Record<string, string> {
  const filled = (path: string): string =>
    fs
      .readFileSync(join(HOME, "templates", path), "utf8")
      .replace(/PLUGIN_(TYPE|KIND|PACKAGE)/g, (_, part) => (part === "TYPE" ? type : part === "KIND" ? kind : name));
  return {
    "package.json": `${JSON.stringify(manifestOf(name, kind), null, 2)}\n`,
    ...Object.fromEntries(["index.js", "index.test.js", "fluent.conf"].map((file) => [file, filled(join(kind, file))])),
    "README.md": filled("README.md"),
    ".gitignore": "node_modules\n*.tgz\n",
  };
}

const shellWord = (text: string): string => (/^[\w./@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export default defineCommand({
  operands: "KIND TYPE",
  about: `Writes a package with a working plugin, its test and a configuration. It overwrites nothing.
KIND is one of ${KINDS.join(", ")}. TYPE is the plugin's @type.`,
  flags: {
    dir: { short: "d", value: "DIR", doc: "the folder to write, in place of one named after the package" },
    ...JSON_FLAG,
  },
  examples: ["fluentd-ts new output my_sink", "fluentd-ts new filter @acme/redact --dir redact"],
  async run({ flags, operands: [kind, type], terminal }) {
    if (!KINDS.includes(kind))
      throw new UsageError(
        `KIND is one of ${KINDS.join(", ")}, not ${JSON.stringify(kind)}.${didYouMean(kind, KINDS)}`,
      );
    const name = packageNameOf(type);
    if (!name) throw new UsageError("TYPE takes small letters, digits and underscores, as in my_sink or @acme/my_sink");
    if (isBuiltIn(kind, type)) throw new UsageError(`the ${kind} plugin "${type}" is built in; choose another TYPE`);
    const folder = flags.dir ?? name.replace(/^.*\//, "");
    const files = filesOf(kind, type, name);
    const existing = Object.keys(files).filter((file) => fs.lstatSync(join(folder, file), { throwIfNoEntry: false }));
    if (existing.length > 0) throw new Error(`${folder} already has ${existing.join(", ")}, so nothing was written`);
    fs.mkdirSync(folder, { recursive: true });
    for (const [file, text] of Object.entries(files)) fs.writeFileSync(join(folder, file), text, { flag: "wx" });
    const next = [`cd ${shellWord(folder)}`, "npm install", "npm test", "npx fluentd-ts -c fluent.conf"];
    if (flags.json) terminal.json({ package: name, folder, files: Object.keys(files) });
    else
      terminal.print(
        `Wrote the ${kind} plugin ${type} to ${join(folder, "index.js")}. Next:\n\n  ${next.join("\n  ")}`,
      );
    return 0;
  },
});
