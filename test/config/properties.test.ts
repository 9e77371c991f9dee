import fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { dumpConfig } from "../../src/config/dump.js";
import { emptyElement } from "../../src/config/element.js";
import { ConfigError } from "../../src/log/errors.js";
import { scratch } from "../support/daemon.js";
import { load, plain } from "./support.js";

const RUNS = { seed: 20240, numRuns: 600 };
const soup = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((parts) => parts.join(""));
const COMMON = [..."\n\n  \t\r\"'\\#[]{},:1aé*", "#{", "use_nil", "\ufeff"];
const TEXT = [
  ...COMMON,
  ..."<>/%",
  "<a>\n",
  "</a>\n",
  "<match ",
  "k ",
  "k ",
  "@type ",
  "type ",
  "@include x",
  '"#{1}"',
];
const YAML = [
  ...COMMON,
  ..."|>&?",
  "config:\n",
  "- ",
  "match: ",
  "$tag: ",
  "<<: ",
  "&a ",
  "*a",
  "!fluent/s ",
  "!fluent/json ",
  "!include x",
  "!!binary ",
  "---\n",
];

test.each([
  ["v1 text", soup(TEXT), {}],
  ["v0 text", soup(TEXT), { v0: true }],
  ["YAML", soup(YAML), { type: "yaml" }],
  ["bytes", fc.uint8Array({ maxLength: 40 }), {}],
])("any %s gives a tree or an error with its place", async (_name, inputs, options) => {
  const dir = scratch();
  const outcomes = new Set();
  const property = fc.asyncProperty(inputs, async (input) => {
    fs.writeFileSync(`${dir}/fluent.conf`, input);
    try {
      outcomes.add(dumpConfig((await load(undefined, { dir, ...options })).root).slice(0, 6));
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      expect(error.message).toMatch(/^fluent.conf:[1-9]\d*: /);
      outcomes.add("error");
    }
  });
  await fc.assert(property, RUNS);
  expect(outcomes).toEqual(new Set(["<ROOT>", "error"]));
});

test("a dump reads back as the same tree", async () => {
  const text = soup([...COMMON, ..."<>\0", '["a b"]', "{}"].filter((piece) => piece !== "\ufeff"));
  const dir = scratch();
  const property = fc.asyncProperty(text, text, text, async (argument, name, value) => {
    const position = { file: "", line: 1 };
    const element = emptyElement("a", position, argument);
    element.attributes.set(name, { value, position });
    fs.writeFileSync(`${dir}/fluent.conf`, dumpConfig(element));
    const [read] = (await load(undefined, { dir })).root.children;
    expect([read.argument, plain(read)]).toEqual([argument, { [name]: value }]);
  });
  await fc.assert(property, RUNS);
});
