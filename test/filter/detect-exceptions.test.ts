import { expect, test } from "vitest";
import { pipeline, reached } from "./harness.js";

const detect = (body = "", options = {}) =>
  pipeline(`<match raw.**>\n@type detect_exceptions\nremove_tag_prefix raw\n${body}\n</match>\n`, options);
const linesOf = (text) => text.split(/(?<=\n)/);

const TRACES = {
  java: "java.io.IOException: x\n\tat A.a(A.java:1)\nCaused by: java.lang.Error\n\tat B.b(B.java:2)\n\t... 3 more\n",
  python: 'Traceback (most recent call last):\n  File "a.py", line 1\n    f()\nos.Failure: no\n',
  php: "PHP Fatal error: Uncaught E\nStack trace:\n#0 a.php(3): f()\n#1 {main}\n  thrown in a.php on line 3\n",
  go: "panic: no\n[signal SIGSEGV]\n\ngoroutine 1 [running]:\nmain.f(0x1)\n\t/a.go:4\ncreated by main.g\n\t/a.go:9\n",
  ruby: "NoMethodError (undefined method):\n  \n  app/a.rb:3:in `f'\n  app/b.rb:9:in `g'\n",
  dart: "Unhandled exception:\nFormatException: no\n{x\n ^\n\n#0  parse (a.dart:1)\n<asynchronous suspension>\n",
};

test.each(Object.entries(TRACES))(
  "a %s trace becomes one event, only when its language is listed",
  async (name, trace) => {
    const lines = ["before\n", ...linesOf(trace), "after\n"];
    for (const languages of ["", `languages ${name}`]) {
      const run = await detect(languages);
      for (const line of lines) run.feed([line], "raw.app");
      expect(run.logs()).toEqual(["before\n", trace, "after\n"]);
    }
    const other = await detect(`languages ${name === "go" ? "ruby" : "go"}`);
    other.feed(lines, "raw.app");
    expect(other.logs()).toEqual(lines);
  },
);

test("an event without the message field ends a trace and is not lost", async () => {
  const run = await detect("message log");
  run.feed([...linesOf(TRACES.java), { other: 1 }, { log: 7 }], "raw.app");
  expect(run.records()).toEqual([{ log: TRACES.java }, { other: 1 }, { log: 7 }]);
});

test("held lines are safe only when the trace is, which the timeout brings about", async () => {
  const run = await detect("multiline_flush_interval 0.05", { slow: true });
  const receipt = run.feed(linesOf(TRACES.java), "raw.app");
  await receipt.accepted;
  await expect
    .poll(() => run.events, { timeout: 30_000 })
    .toEqual([{ to: "out", tag: "app", time: 1, record: { log: TRACES.java } }]);
  expect(await reached(receipt.safe)).toBe(false);
  run.holds[0].release();
  expect(await reached(receipt.safe)).toBe(true);
});

test("with no max_lines, an endless trace is still cut", async () => {
  const run = await detect("max_lines 0\nmax_joined_size 2k");
  const lines = ["Error: deep\n", ...Array(500).fill("\tat f\n")];
  run.feed(lines, "raw.app");
  expect(run.logs().join("")).toBe(lines.join(""));
  expect(run.status("detect_exceptions").metrics()).toMatchObject({ cut_records: 1, held_events: 0 });
});

test("a tag that keeps matching is dropped as a loop", async () => {
  const run = await detect();
  await run.feed(["line"], "raw").safe;
  expect(run.status("router").dropped.get("routing_loop")).toBe(1);
});

test("an unknown language is refused at load", () =>
  expect(detect("languages java, cobol")).rejects.toThrow('"cobol"'));
