import fs from "node:fs";
import { expect, test } from "vitest";
import { freePort, run, scratch } from "../support/daemon.js";
import { cli, FORWARD, filter, label, match, rewrite, sample, source } from "./support.js";

const folderWith = (config) => scratch({ "fluent.conf": config });
const C = ["-c", "fluent.conf"];

test("--help lists the commands, and each has its own with an example", () => {
  expect(cli(".", ["--help"]).stdout).toMatch(/\n {2}check .*\n {2}route .*\n {2}graph /);
  expect(cli(".", ["route", "--help"])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("\n  fluentd-ts route app.web"),
  });
});

test.each([
  [["chek"], 'Did you mean "check"?'],
  [["route"], "TAG is missing"],
  [["graph", "-f", "png"], "expected mermaid or dot"],
  [["check", "fluent.conf"], "unexpected argument"],
  [["check", "--ignore", "data-los"], 'Did you mean "data-loss"?'],
])("%j is wrong usage", (args, message) => {
  expect(cli(".", args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(message) });
});

test("the status follows --fail-on and --ignore, and JSON holds each finding whole", () => {
  const dir = folderWith(match("**") + match("a"));
  const { status, stdout } = cli(dir, ["check", ...C, "--json", "-q"]);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    errors: 0,
    warnings: 1,
    findings: [{ file: "fluent.conf", line: 4, source: "<match a>", severity: "warning", code: "unreachable-match" }],
  });
  expect(cli(dir, ["check", ...C, "--fail-on", "error"]).status).toBe(0);
  expect(cli(dir, ["check", ...C, "--ignore", "unreachable-match"]).status).toBe(0);
  expect(cli(dir, ["check", "-c", "absent.conf"])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("cannot read"),
  });
});

test("check passes beside a daemon that holds the port and the locks", async () => {
  const tail = source("@type tail\npath in.log\npos_file in.pos\ntag a\nformat none");
  const daemon = await run(
    source(`@type forward\nbind 127.0.0.1\nport ${await freePort()}`) + tail + match("**", "@type file\npath out/a"),
  );
  expect(cli(daemon.dir, ["check", ...C, "-q"])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("0 errors, 0 warnings"),
  });
});

test("a daemon loads no subcommand", () => {
  const hooks = `export function load(url, context, next) {
    if (/cli\\/commands|topology/.test(url)) throw new Error(url);
    return next(url, context);
  }`;
  const dir = scratch({
    "fluent.conf": FORWARD + match("**"),
    "hooks.mjs": hooks,
    "watch.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
  });
  const env = { NODE_OPTIONS: "--import ./watch.mjs" };
  expect(cli(dir, ["--dry-run", ...C], env).status).toBe(0);
  expect(cli(dir, ["graph", ...C], env).stderr).toContain("cli/commands");
});

test("check makes no folder, and runs a command only with --external", () => {
  const dir = folderWith(
    `<system>\nroot_dir state\n</system>\n${match("a", "@type file\npath out/a")}${match("b", '@type null\n@id "b#{`touch ran`}"')}`,
  );
  expect(cli(dir, ["check", ...C]).stdout).toContain("note[not-checked]");
  expect(fs.readdirSync(dir)).toEqual(["fluent.conf"]);
  cli(dir, ["check", ...C, "--external"]);
  expect(fs.readdirSync(dir)).toEqual(["fluent.conf", "ran"]);
});

test("route follows a source's label and a new tag, and fails for a tag that is dropped", () => {
  const dir = folderWith(
    sample("a", "@label @X") +
      label("@X", filter("*") + rewrite("a", "b.$1") + match("b.x") + filter("b.*") + match("b.**", "@type stdout")),
  );
  const [route] = JSON.parse(cli(dir, ["route", "a", ...C, "--json"]).stdout);
  expect(route).toMatchObject({ label: "@X", sources: [{ type: "sample" }], filters: [{ pattern: "*" }] });
  expect(route.output.onward.map(({ tag, output }) => `${tag} ${output.type}`)).toEqual(["b.x null", "b.** stdout"]);
  expect(cli(dir, ["route", "c", ...C])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("no <match> takes it"),
  });
  expect(cli(folderWith(match("a", "@type relabel")), ["route", "a", ...C])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("a loop"),
  });
});

test("route shows one round of a loop whose tag grows", () => {
  const { stdout } = cli(folderWith(rewrite("a.**", `a.\${tag}`)), ["route", "a", ...C]);
  expect(stdout).toMatch(/^a at .*\n.*rewrite_tag_filter.*\n.* as a\.a at .*\n +a loop.*\n$/);
});

test("graph joins only what tags can pass, and escapes its captions", () => {
  const dir = folderWith(
    sample("a") + FORWARD + filter("**.x") + match("a") + match("b.**", "@type null\n@id 'q\"<b>'") + match("a"),
  );
  const { edges } = JSON.parse(cli(dir, ["graph", ...C, "--json"]).stdout);
  expect(edges.map(({ from, to }) => `${from}>${to}`).sort()).toEqual(["n1>n4", "n2>n3", "n2>n4", "n2>n5", "n3>n5"]);
  expect(cli(dir, ["graph", ...C]).stdout).toContain("null (q#34;#60;b#62;)");
});

test("the manual's examples print what it shows", () => {
  const page = fs.readFileSync("docs/checking.md", "utf8");
  const dir = folderWith(/```\n(<source>.*?)```/s.exec(page)[1]);
  const examples = [...page.matchAll(/```\n\$ fluentd-ts ([^\n]*)\n(.*?)```/gs)];
  expect(examples).toHaveLength(3);
  for (const [, args, shown] of examples) expect(cli(dir, args.split(" ")).stdout).toBe(shown);
});
