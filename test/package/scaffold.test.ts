import fs from "node:fs";
import { expect, test } from "vitest";
import { freePort, run, scratch } from "../support/daemon.js";
import { examplesOf, fluentd, project, vitest } from "./project.js";

const PRINTS = {
  input: /demo: \{"load":/,
  filter: 'demo: {"user":"root","password":"[hidden]"}',
  output: 'received: {"hello":"world"}',
  parser: 'demo: {"level":"info","status":"200"}',
  formatter: '"demo": "hello"="world"',
};

test("the test of every kind of new plugin passes, as does that of the manual", () => {
  const dir = project(examplesOf("plugins.md"));
  for (const kind of Object.keys(PRINTS)) expect(fluentd(dir, "new", kind, `my_${kind}`).status).toBe(0);
  const { status, stdout, stderr } = vitest(dir);
  expect(stdout, stderr).toMatch(/Test Files +6 passed \(6\)/);
  expect(status).toBe(0);
});

test.for(Object.entries(PRINTS))("a new %s runs from its folder, with nothing installed", async ([kind, printed]) => {
  const parent = scratch();
  const { folder } = JSON.parse(fluentd(parent, "new", kind, "@acme/my_own", "--json").stdout);
  const dir = `${parent}/${folder}`;
  const config = fs.readFileSync(`${dir}/fluent.conf`, "utf8").replaceAll("5170", await freePort());
  const daemon = await run(config, { dir });
  await daemon.logged(printed);
  expect(daemon.output).not.toContain("[warn]");
});

test("new overwrites nothing, and refuses what could not be loaded", () => {
  const dir = scratch({ "here/index.js": "mine" });
  expect(fluentd(dir, "new", "output", "sink", "-d", "here")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("here already has index.js"),
  });
  for (const [kind, type, reason] of [
    ["outptu", "sink", 'Did you mean "output"?'],
    ["output", "../sink", "TYPE takes small letters"],
    ["output", "file", "is built in"],
  ]) {
    expect(fluentd(dir, "new", kind, type)).toMatchObject({ status: 2, stderr: expect.stringContaining(reason) });
  }
  expect(fs.readdirSync(dir, { recursive: true })).toEqual(["here", "here/index.js"]);
  expect(fs.readFileSync(`${dir}/here/index.js`, "utf8")).toBe("mine");
});
