import { loadConfig } from "../../src/config/load.js";
import { scratch } from "../support/daemon.js";

/** A tree as plain data: sections go under `<name argument>`. */
export const plain = ({ attributes, children }) => ({
  ...Object.fromEntries([...attributes].map(([name, { value, useDefault }]) => [name, useDefault ? undefined : value])),
  ...Object.fromEntries(children.map((child) => [`<${`${child.name} ${child.argument}`.trim()}>`, plain(child)])),
});

/** Loads `main` from a scratch folder that also holds `files`. Messages name files relative to that folder. */
export async function load(
  main,
  { files = {}, name = "fluent.conf", dir = scratch({ ...files, [name]: main }), ...rest } = {},
) {
  const relative = (text) => text.replaceAll(`${dir}/`, "");
  const warnings = [];
  const warn = ({ file, line }, message) => warnings.push(relative(`${file}:${line}: ${message}`));
  const options = { path: `${dir}/${name}`, workerId: 3, warn, ...rest };
  const root = await loadConfig(options).catch((error) => {
    throw Object.assign(error, { message: relative(error.message) });
  });
  return { root, tree: plain(root), warnings, dir, options };
}
