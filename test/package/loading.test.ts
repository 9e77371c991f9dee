import fs from "node:fs";
import { expect, test } from "vitest";
import { run, scratch } from "../support/daemon.js";
import { CHECKOUT, examplesOf, fluentd, node } from "./project.js";

const MATCH = "<match **>\n@type my_sink\n</match>\n";

/** A filter, and an output that says where it was found. */
const sink = (where) => `
  import { defineFilter, defineOutput } from "fluentd-ts/plugin";
  const about = { type: "my_sink", summary: "", params: {} };
  export default [
    defineFilter({ ...about, create: () => ({ filter: (batch) => batch }) }),
    defineOutput({ ...about, create: (_, { log }) => (log.info("found in ${where}"), { process() {} }) }),
  ];`;

function installed(folder, code = sink(folder), manifest = {}) {
  const home = `${folder}/node_modules/fluentd-ts-plugin-my-sink`;
  return { [`${home}/package.json`]: JSON.stringify({ type: "module", ...manifest }), [`${home}/index.js`]: code };
}

const dryRun = (dir, ...args) => fluentd(dir, "--dry-run", "-c", "fluent.conf", ...args).stdout;

test("the manual's plugin runs from a folder", async () => {
  const files = examplesOf("plugins.md");
  const daemon = await run(undefined, { files, args: ["-c", "fluent.conf", "-p", "plugins"] });
  await daemon.logged('"n":10}');
  expect(daemon.output.match(/"n":\d+/g).slice(0, 2)).toEqual(['"n":0', '"n":10']);
});

test("a package is looked for in -p, beside the configuration, in the working folder, then beside fluentd-ts", () => {
  const places = ["extra", "etc", "work", "global"];
  const files = Object.assign({}, ...places.map((place) => installed(place)));
  const dir = scratch({ ...files, "etc/conf/fluent.conf": `<filter **>\n@type my_sink\n</filter>\n${MATCH}` });
  const home = `${dir}/global/node_modules/fluentd-ts`;
  for (const name of ["dist", "package.json"]) fs.cpSync(`${CHECKOUT}/${name}`, `${home}/${name}`, { recursive: true });
  fs.symlinkSync(`${CHECKOUT}/node_modules`, `${home}/node_modules`);
  const args = [`${home}/dist/src/cli/fluentd-ts.js`, "--dry-run", "-c", "../etc/conf/fluent.conf", "-p", "../extra"];
  for (const place of places) {
    expect(node(`${dir}/work`, ...args).stdout).toContain(`found in ${place}`);
    fs.rmSync(`${dir}/${place}/node_modules/fluentd-ts-plugin-my-sink`, { recursive: true });
  }
});

test("a package gets the daemon's API though it has its own, by an entry that only import can take", () => {
  const home = "node_modules/fluentd-ts-plugin-my-sink";
  const exports = { ".": { types: "./no.d.ts", require: "./no.cjs", import: { default: "./lib/main.js" } } };
  const dir = scratch({
    "fluent.conf": MATCH,
    ...installed(".", "throw 1", { exports }),
    [`${home}/lib/main.js`]: sink("lib"),
    [`${home}/node_modules/fluentd-ts/package.json`]: JSON.stringify({ exports: { "./*": "./copy.mjs" } }),
    [`${home}/node_modules/fluentd-ts/copy.mjs`]: 'throw new Error("the second copy was loaded")',
  });
  expect(dryRun(dir)).toContain("found in lib");
});

test("--show-plugin-config finds a package beside the configuration", () => {
  const dir = scratch({ "etc/fluent.conf": MATCH, ...installed("etc") });
  const shown = fluentd(dir, "-c", "etc/fluent.conf", "--show-plugin-config", "output:my_sink");
  expect(shown).toMatchObject({ status: 0, stdout: expect.stringMatching(/^output my_sink: /) });
});

test("a missing type names its package", () => {
  expect(dryRun(scratch({ "fluent.conf": MATCH }))).toMatch(
    /fluent.conf:2: Unknown output plugin "my_sink"\..* install the package fluentd-ts-plugin-my-sink\./,
  );
});

test.for([
  ["\n\nexport default {;", /my-sink\/index.js cannot be loaded: line 3: Unexpected token/],
  ['\nthrow new Error("no licence")', /my-sink\/index.js cannot be loaded: line 2: no licence/],
  ['\nimport { later } from "fluentd-ts/plugin"', /cannot be loaded: line 2: .* export named 'later'/],
  ['import "absent"', /cannot be loaded: Cannot find package 'absent'/],
  ["export default 1", /the default export of .*my-sink\/index.js is no output plugin/],
])("a package that does not load is located: %j", ([code, reason]) => {
  const output = dryRun(scratch({ "fluent.conf": MATCH, ...installed(".", code) }));
  expect(output).toMatch(reason);
  expect(output).toContain("config error: fluent.conf:2: ");
});
