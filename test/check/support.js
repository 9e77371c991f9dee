import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import { COMMAND, scratch } from "../support/daemon.js";

// Loaded by Node itself, so that the built plugins share its modules.
const { examine } = createRequire(import.meta.url)("../../dist/src/cli/commands/check/examine.js");

/** Runs the built command in `dir`. */
export function cli(dir, args, env = {}) {
  const [node, script] = COMMAND.split(" ");
  return spawnSync(node, [script, ...args], {
    cwd: dir,
    encoding: "utf8",
    maxBuffer: 1 << 28,
    env: { ...process.env, ...env },
  });
}

/** The findings for a configuration, in which `$DIR` is its folder, each with `at` such as `fluent.conf:3`. */
export async function findings(config, files = {}, name = "fluent.conf") {
  const dir = scratch(files);
  fs.writeFileSync(`${dir}/${name}`, config.replaceAll("$DIR", dir));
  const options = { configPath: `${dir}/${name}`, pluginFolders: [], system: {}, log: {}, remarks: [] };
  const { findings: all, lines } = await examine(options, false);
  return all.map((finding) => {
    const at = `${finding.position.file.slice(dir.length + 1)}:${finding.position.line}`;
    return { ...finding, at, source: lines.of(finding) };
  });
}

/** The errors and warnings, each as `code: source line`, in the order of their lines. */
export const problems = async (...args) =>
  (await findings(...args))
    .filter(({ severity }) => severity !== "note")
    .sort((a, b) => a.at.localeCompare(b.at, "en", { numeric: true }))
    .map(({ code, source }) => `${code}: ${source}`);

export const source = (body) => `<source>\n${body}\n</source>\n`;
export const match = (pattern, body = "@type null") => `<match ${pattern}>\n${body}\n</match>\n`;
export const filter = (pattern) => `<filter ${pattern}>\n@type stdout\n</filter>\n`;
export const label = (name, body) => `<label ${name}>\n${body}</label>\n`;
export const rewrite = (pattern, ...tags) =>
  match(
    pattern,
    `@type rewrite_tag_filter\n${tags.map((tag, n) => `<rule>\nkey k${n}\npattern /(.+)/\ntag ${tag}\n</rule>`).join("\n")}`,
  );
export const FORWARD = source("@type forward");
export const sample = (tag, more = "") => source(`@type sample\ntag ${tag}\n${more}`);
