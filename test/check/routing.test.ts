// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are placeholders of tags
import { expect, test } from "vitest";
import { FORWARD, filter, findings, label, match, problems, rewrite, sample, source } from "./support.js";

const relabel = (pattern, name) => match(pattern, `@type relabel\n@label ${name}`);
const exceptions = (pattern) => match(pattern, "@type detect_exceptions\nremove_tag_prefix raw");
const tail = (tag) => source(`@type tail\npath /x\npos_file $DIR/pos\ntag ${tag}\nformat none`);

test.each([
  [["**"], "a", true],
  [["a.**"], "a", true],
  [["a.**"], "a.{b,c}.*", true],
  [["a.b", "a.c"], "a.{b,c}", true],
  [["a a.*", "a.*.*.**"], "a.**", true],
  [["**"], "/a.*/", true],
  [["/a\\..*/"], "a.b", true],
  [["k.**_x_**"], "k.v.**_x_**", true],
  [["a.*"], "a.**", false],
  [["a", "a.*", "a.*.*"], "a.**", false],
  [["a.b"], "a.{b,c}", false],
  [["a.**"], "a.b c", false],
  [["*.**.b"], "**.b", false],
  [["/a\\.\\W/"], "a.*", false],
  [["a.**"], "/a.*/", false],
])("after %j, <match %s> is unreachable: %s", async (earlier, pattern, unreachable) => {
  const found = await problems([...earlier, pattern].map((each) => match(each)).join(""));
  expect(found).toEqual(unreachable ? [`unreachable-match: <match ${pattern}>`] : []);
});

test.each([
  ["a filter after its match", match("a.**") + filter("a.b") + match("**"), "filter-after-match: <filter a.b>"],
  ["a filter with no match after it", match("a.b") + filter("a.**") + match("c"), "filter-after-match: <filter a.**>"],
  [
    "a worker's match after a common one",
    `<worker 0>\n${match("a")}</worker>\n${match("**")}`,
    "unreachable-match: <match a>",
  ],
  ["relabel without a label", FORWARD + match("a.**", "@type relabel"), "routing-loop: <match a.**>"],
  ["two labels", FORWARD + relabel("a.*", "@X") + label("@X", relabel("*.b", "@ROOT")), "routing-loop: <match *.b>"],
  ["a store", sample("a") + match("a", "@type copy\n<store>\n@type relabel\n</store>"), "routing-loop: <store>"],
  [
    "a growing tag",
    sample("a") + rewrite("**", "new.${tag}") + match("new.**"),
    "routing-loop: <match **>",
    "unreachable-match: <match new.**>",
  ],
  ["a tag that stays in its match", sample("a.b") + rewrite("a.**", "a.c"), "routing-loop: <match a.**>"],
  ["two rewrites", sample("a") + rewrite("a", "b") + rewrite("b", "a"), "routing-loop: <match a>"],
  ["a prefix that is gone", tail("raw.*") + exceptions("**"), "routing-loop: <match **>"],
  ["a source without a match", sample("a") + match("b"), "unmatched-tag: <source>"],
  ["syslog's longer tag", source("@type syslog\ntag sys") + match("sys sys.*"), "unmatched-tag: <source>"],
  ["tail's path in the tag", tail("app.*") + match("app"), "unmatched-tag: <source>"],
  ["a new tag without a match", sample("a") + rewrite("a", "b.$1") + match("c.**"), "unmatched-tag: <match a>"],
  [
    "one of two tags lost in a label",
    sample("a") + sample("b") + relabel("*", "@X") + label("@X", match("a")),
    "unmatched-tag: <match *>",
  ],
  ["an unused label", label("@X", match("**")), "unused-label: <label @X>"],
])("%s is found", async (_name, config, ...expected) => {
  expect(await problems(config)).toEqual(expected);
});

test.each([
  ["a filter for the rest", FORWARD + match("a.**") + filter("**") + match("**")],
  ["a new tag for a later match", FORWARD + rewrite("a.**", "b.${tag}", "$1.${tag}") + match("**")],
  ["a new tag for an earlier match", FORWARD + match("done.**") + rewrite("**", "done.${tag}")],
  ["a captured tag for earlier matches", sample("a.in") + match("a.{x,y}") + rewrite("a.*", "a.$1")],
  [
    "the same tag in another label",
    FORWARD +
      match("**", "@type rewrite_tag_filter\n@label @X\n<rule>\nkey k\npattern /./\ntag ${tag}\n</rule>") +
      label("@X", match("**")),
  ],
  ["a prefix that is removed", FORWARD + exceptions("raw.**") + match("**")],
  ["a prefix removed for an earlier match", tail("raw.*") + match("var.**") + exceptions("**")],
  ["back to the top level", sample("a", "@label @X") + label("@X", relabel("**", "@ROOT")) + match("a")],
  ["one of two patterns for a label", FORWARD + relabel("a b", "@X") + label("@X", match("b"))],
  ["a sender's tag", FORWARD + match("only.this")],
  ["a regexp for a path", tail("app.*") + match("/app\\.var.+/")],
  ["the daemon's own labels", label("@ERROR", match("**")) + label("@FLUENT_LOG", match("fluent.*"))],
  [
    "concat's timeout",
    `${FORWARD}<filter **>\n@type concat\nkey m\nn_lines 2\ntimeout_label @X\n</filter>\n${match("**")}${label("@X", match("**"))}`,
  ],
  [
    "one pattern in two workers",
    `<system>\nworkers 2\n</system>\n<worker 0>\n${match("a")}</worker>\n<worker 1>\n${match("a")}</worker>\n`,
  ],
])("%s is no mistake", async (_name, config) => {
  expect(await problems(config)).toEqual([]);
});

test("a memory buffer is noted only for events that exist nowhere else", async () => {
  const output = (tag) => match(tag, "@type http\nendpoint http://127.0.0.1/");
  const config =
    tail("a") + source("@type udp\ntag b\nformat none") + output("a") + relabel("b", "@X") + label("@X", output("*"));
  const noted = (await findings(config)).filter(({ code }) => code === "memory-buffer");
  expect(noted.map(({ source }) => source)).toEqual(["<match *>"]);
});

test("among 2,000 matches, the one that is unreachable is found", async () => {
  const many = Array.from({ length: 2000 }, (_, n) => match(`kube.**_ns${n}_**`)).join("");
  expect(await problems(FORWARD + many + match("kube.a_ns7_b.*"))).toEqual([
    "unreachable-match: <match kube.a_ns7_b.*>",
  ]);
});
