// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the plugin's placeholders
import { expect, test } from "vitest";
import { pipeline, reached } from "./harness.js";

const rule = (pattern, tag, more = "") => `<rule>\nkey log\npattern ${pattern}\ntag ${tag}\n${more}\n</rule>\n`;
const rewrite = (body, options = {}) =>
  pipeline(`<match app.**>\n@type rewrite_tag_filter\n${body}\n</match>\n`, options);
const routed = (run) => run.events.map(({ tag, time }) => `${tag} ${time}`);

test.each([
  ["batch", ["a 1", "a 2", "a 4", "b 3"]],
  ["record", ["a 1", "a 2", "b 3", "a 4"]],
])("emit_mode %s", async (mode, expected) => {
  const run = await rewrite(`emit_mode ${mode}\n${rule("/(.)/", "$1")}`);
  run.feed(["a", "a", "b", "a"]);
  expect(routed(run)).toEqual(expected);
});

test("an empty field matches only an inverted rule, and what no rule takes is counted", async () => {
  const run = await rewrite(rule("/^$/", "empty") + rule("/x/", "no_x.$1", "invert true"));
  run.feed(["", { other: 1 }, "x"]);
  expect(routed(run)).toEqual(["no_x.$1 1", "no_x.$1 2"]);
  expect(run.status("rewrite_tag_filter").dropped.get("tag_not_rewritten")).toBe(1);
});

test("text from an event is not read as a placeholder, and invalid bytes become question marks", async () => {
  const run = await rewrite(rule("/(.+)/", "__TAG_PARTS[1]__.$1"));
  run.feed(["${hostname}__TAG__", "a\udcffb"], "app.web");
  expect(routed(run)).toEqual(["web.${hostname}__TAG__ 1", "web.a?b 2"]);
});

test("a batch is safe when all its parts are", async () => {
  const run = await rewrite(rule("/(.)/", "$1"), { slow: true });
  const receipt = run.feed(["a", "b"]);
  run.holds[0].release();
  expect(await reached(receipt.safe)).toBe(false);
  run.holds[1].release();
  expect(await reached(receipt.safe)).toBe(true);
});

test("a tag that grows for ever is dropped as a loop", async () => {
  const run = await rewrite(rule("/./", "${tag}.again"));
  await run.feed(["a"]).safe;
  expect(run.status("router").dropped.get("routing_loop")).toBe(1);
});

test("a placeholder that stands for nothing is reported at load", async () => {
  const { warnings } = await rewrite(rule("/(a)/", "$2.${host}"));
  expect(warnings).toEqual([expect.stringContaining("$2 in a rule"), expect.stringContaining("${host} in a rule")]);
});

test.each([
  ["", "needs a <rule>"],
  ["rewriterule1 log a b", "no longer read"],
  [rule("/a/", "x") + rule("a", "y"), "same key and pattern"],
  [`remove_tag_prefix a\nremove_tag_regexp /a/\n${rule("/a/", "x")}`, "exclude each other"],
  [rule("/a/", "x", "label @NOWHERE"), "@NOWHERE"],
  [`hostname_command exit 3\n${rule("/a/", "${hostname}")}`, "hostname_command failed"],
])("refusal %#", (body, message) => expect(rewrite(body)).rejects.toThrow(message));
