import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { cli, label, match, source } from "../check/support.js";
import { scratch } from "../support/daemon.js";

test("Graphviz draws the DOT of graph, with every name as it is written", () => {
  const name = String.raw`a"b\N{c}<d>&amp;é`;
  const output = `@type http\n@id '${name}'\n<secondary>\n@type secondary_file\n</secondary>`;
  const dir = scratch({ "fluent.conf": source('@type forward\n@label @"X') + label('@"X', match("**", output)) });
  const { stdout } = cli(dir, ["graph", "-c", "fluent.conf", "-f", "dot"]);
  const { objects, edges } = JSON.parse(execFileSync("dot", ["-Tjson"], { input: stdout, encoding: "utf8" }));
  const texts = objects.flatMap(({ _ldraw_ }) => _ldraw_.flatMap(({ text }) => text ?? []));
  expect(texts).toEqual(expect.arrayContaining([`http (${name})`, 'label @"X', "secondary_file"]));
  expect(edges).toHaveLength(3);
});
