import { expect, test } from "vitest";
import { rewriteLegacy } from "../../src/config/legacy.js";
import { string } from "../../src/config/param-types.js";
import { section } from "../../src/config/section-types.js";
import { load, plain } from "./support.js";

const sections = (...names) => Object.fromEntries(names.map((name) => [name, section({ doc: "", params: {} })]));
const own = (...names) => Object.fromEntries(names.map((name) => [name, string({ doc: "", optional: true })]));
const SLICED = { params: { ...sections("format", "inject"), ...own("time_slice_format") }, buffer: { keys: ["time"] } };

async function rewrite(lines, target) {
  const { root, options, warnings } = await load(`<match>\n${lines.replaceAll("; ", "\n")}\n</match>`);
  const [element] = root.children;
  rewriteLegacy(element, target, options.warn);
  return { element, tree: plain(element), warnings };
}

test("type, id and log_level get their @ in plugins only", async () => {
  const { tree } = await load(
    "<filter>\ntype a\nid b\n<record>\ntype c\n</record>\n<parse>\ntype /x/\n</parse>\n</filter>",
  );
  expect(tree["<filter>"]).toMatchObject({
    "@type": "a",
    "@id": "b",
    "<parse>": { "@type": "regexp", expression: "/x/" },
  });
  expect(tree["<filter>"]["<record>"]).toEqual({ type: "c" });
});

test.each([
  [
    "a parser",
    "format /(?<a>.)/; types a=array=:|b=bool; types_delimiter |; types_label_delimiter =; utc; time_key t",
    { params: sections("parse", "extract") },
    {
      "<parse>": {
        "@type": "regexp",
        expression: "/(?<a>.)/",
        types: '{"a":"array=:","b":"bool"}',
        localtime: "false",
        time_key: "t",
      },
    },
  ],
  [
    "multiline formats beside a section",
    "format1 /a/; <parse>; @type multiline; </parse>",
    { params: sections("parse") },
    { "<parse>": { "@type": "multiline", format1: "/a/" } },
  ],
  [
    "a tail that emits unmatched lines",
    "emit_unmatched_lines true; format_firstline /a/",
    { params: sections("parse") },
    { emit_unmatched_lines: "true", "<parse>": { format_firstline: "/a/", unmatched_lines: "true" } },
  ],
  [
    "a time-sliced output",
    "time_slice_format %Y%m%d%H; utc; format json; include_time_key true; buffer_queue_full_action exception",
    SLICED,
    {
      time_slice_format: "%Y%m%d%H",
      "<format>": { "@type": "json", utc: "" },
      "<inject>": { time_key: "time", time_type: "string", localtime: "false" },
      "<buffer time>": { overflow_action: "throw_exception", timekey: "3600", timekey_use_utc: "true" },
    },
  ],
  [
    "names that the plugin declares",
    "tag_key t; include_tag_key true; num_threads 2; disable_retry_limit",
    { params: { ...sections("inject"), ...own("tag_key", "include_tag_key") }, buffer: { keys: ["tag"] } },
    { tag_key: "t", include_tag_key: "true", "<buffer tag>": { flush_thread_count: "2", retry_forever: "" } },
  ],
  [
    "an output that need not buffer",
    "flush_interval 1",
    { params: {}, buffer: { optional: true } },
    { flush_interval: "1" },
  ],
  [
    "exec_filter",
    "@type exec_filter; in_keys a; out_format json; tag_key t; out_time_format %s",
    { params: sections("parse", "format", "inject", "extract"), buffer: {} },
    {
      "@type": "exec_filter",
      "<format>": { keys: "a" },
      "<parse>": { "@type": "json" },
      "<inject>": { tag_key: "t" },
      "<extract>": { tag_key: "t", time_format: "%s", time_type: "string" },
    },
  ],
])("flat parameters of %s", async (_name, lines, target, expected) => {
  const { tree, warnings } = await rewrite(lines, target);
  expect([tree, warnings]).toEqual([expected, []]);
});

test("a moved parameter keeps its line, and stays open to a warning when nothing reads it", async () => {
  const { element } = await rewrite("format json; fields a", SLICED);
  expect(element.children[0].attributes.get("fields")).toEqual({
    value: "a",
    position: expect.objectContaining({ line: 3 }),
  });
});

test.each([
  ["retry_limit 3; <buffer>; </buffer>", 'no effect beside a <buffer> section. Write "retry_max_times"'],
  ["time_format %s", "no effect without include_time_key"],
])("%s is reported", async (lines, message) => {
  expect((await rewrite(lines, SLICED)).warnings).toEqual([expect.stringContaining(message)]);
});

test.each([
  ["time_slice_format %Y%m", "fluent.conf:2: time_slice_format needs one of"],
  ["utc; localtime", "fluent.conf:1: both of utc and localtime"],
])("%s is refused", async (lines, message) => {
  await expect(rewrite(lines, SLICED)).rejects.toThrow(message);
});
