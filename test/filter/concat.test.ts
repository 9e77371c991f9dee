import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { filter, label, pipeline, reached } from "./harness.js";

const concat = (body, more = "", options = {}) => pipeline(filter("concat", `key log\n${body}`) + more, options);
const START = "multiline_start_regexp /^S/\nseparator +";
const CRI = 'use_partial_cri_logtag true\npartial_cri_logtag_key logtag\nseparator ""';
const PARTIAL = 'partial_key logtag\npartial_value P\nseparator ""';
const cri = (stream, logtag, log) => ({ stream, logtag, log });

describe("joining", () => {
  test.each([CRI, PARTIAL])("interleaved partial lines of stdout and stderr stay apart (%#)", async (mode) => {
    const run = await concat(mode);
    run.feed([cri("stdout", "P", "o1"), cri("stderr", "P", "e1"), cri("stdout", "P", "o2")]);
    run.feed([cri("stdout", "F", "other file")], "other");
    run.feed([cri("stderr", "F", "e2"), cri("stdout", "F", "o3")]);
    expect(run.logs()).toEqual(["other file", "e1e2", "o1o2o3"]);
  });

  test("the events do not depend on where batches are cut", async () => {
    const line = fc.record({ id: fc.constantFrom("a", "b"), log: fc.stringMatching(/^[Sxé]{0,40}$/) });
    const property = fc.asyncProperty(fc.array(fc.array(line, { minLength: 1 })), async (batches) => {
      const run = await concat(`${START}\nstream_identity_key id`);
      for (const batch of batches) run.feed(batch);
      await run.stop();
      for (const stream of ["a", "b"]) {
        const expected = [];
        for (const { id, log } of batches.flat()) {
          if (id === stream)
            expected.push(log[0] !== "S" && expected.at(-1)?.[0] === "S" ? `${expected.pop()}+${log}` : log);
        }
        expect(run.records().flatMap(({ id, log }) => (id === stream ? log : []))).toEqual(expected);
      }
    });
    await fc.assert(property, { seed: 6, numRuns: 60 });
  });

  test.each([31, 32, 255, 256, 65_535, 65_536])("a text of %i bytes leaves its neighbours intact", async (size) => {
    const run = await concat('n_lines 2\nseparator ""');
    run.feed([
      { before: 1, log: "x".repeat(size - 1), after: 2 },
      { before: 3, log: "y", after: 4 },
    ]);
    expect(run.records()).toEqual([{ before: 1, log: `${"x".repeat(size - 1)}y`, after: 2 }]);
  });

  test("journald's fields mark the parts, of which the last has no message flag", async () => {
    const run = await concat('use_partial_metadata true\npartial_metadata_format docker-journald\nseparator ""');
    run.feed([
      { log: "b", CONTAINER_PARTIAL_ID: "x", CONTAINER_PARTIAL_ORDINAL: "2", CONTAINER_PARTIAL_MESSAGE: "true" },
      { log: "a", CONTAINER_PARTIAL_ID: "x", CONTAINER_PARTIAL_ORDINAL: "1", CONTAINER_PARTIAL_MESSAGE: "true" },
      { log: "c", CONTAINER_PARTIAL_ID: "x", CONTAINER_PARTIAL_ORDINAL: "3", CONTAINER_PARTIAL_LAST: "true" },
    ]);
    expect(run.records()).toEqual([{ log: "abc" }]);
  });

  test.each([
    ["ignore", ["aabbccdd"], undefined],
    ["truncate", ["aabb", "dd"], 1],
    ["drop", ["dd"], 3],
    ["new", ["aabb", "ccdd"], undefined],
  ])("buffer_overflow_method %s", async (method, logs, dropped) => {
    const run = await concat(`${PARTIAL}\nbuffer_limit_size 30\nbuffer_overflow_method ${method}`);
    run.feed(["aa", "bb", "cc", "dd"].map((log) => ({ log, logtag: log === "dd" ? "F" : "P" })));
    expect(run.logs()).toEqual(logs);
    expect(run.status("concat").dropped.get("concat_overflow")).toBe(dropped);
  });

  test.each([
    ["", "needs one of n_lines"],
    ["n_lines 2\nmultiline_end_regexp /a/", "exclude each other"],
    ["partial_key p", "needs partial_value"],
    ["use_partial_cri_logtag true", "needs partial_cri_logtag_key"],
    ["multiline_start_regexp /(/", "without its closing )"],
    [`${START}\ntimeout_label @NOWHERE`, "@NOWHERE"],
  ])("refuses %j", (body, message) => expect(concat(body)).rejects.toThrow(message));

  test("a parameter of another mode is reported", async () => {
    expect((await concat(`${START}\nbuffer_limit_size 1k`)).warnings.join()).toContain(
      '"buffer_limit_size" has no effect',
    );
  });
});

describe("receipts", () => {
  test("held lines are accepted at once, and safe when their event is, though later lines are still held", async () => {
    const run = await concat(START, "", { slow: true });
    const first = run.feed(["S1", "a"]);
    expect([await reached(first.accepted), await reached(first.safe)]).toEqual([true, false]);
    const second = run.feed(["b", "S2"]);
    expect(run.logs()).toEqual(["S1+a+b"]);
    expect(await reached(first.safe)).toBe(false);
    run.holds[0].release();
    expect([await reached(first.safe), await reached(second.safe)]).toEqual([true, false]);
  });

  test("the failure of a joined event reaches the receipts of all its lines", async () => {
    const run = await concat("n_lines 2", "", { slow: true });
    const receipts = [run.feed(["a"]), run.feed(["b"])];
    run.holds[0].fail(new Error("disk gone"));
    for (const receipt of receipts) await expect(receipt.safe).rejects.toThrow("disk gone");
  });
});

describe("events that do not end", () => {
  const ways = [
    ["timeout_label @LATE", label("@LATE", "late") + label("@ERROR", "errors"), "late"],
    ["", label("@ERROR", "errors"), "errors"],
    ["", "", "out"],
  ];

  test.each(ways)("a timeout sends them on (%#)", async (setting, labels, to) => {
    const run = await concat(`${START}\nflush_interval 0.05\n${setting}`, labels);
    await run.feed(["S", "a"]).safe;
    expect(run.logs(to)).toEqual(["S+a"]);
  });

  test.each(ways)("a stop sends them on (%#)", async (setting, labels, to) => {
    const run = await concat(`${START}\n${setting}`, labels);
    const receipt = run.feed(["S", "a"]);
    await run.stop();
    expect(run.events).toEqual([{ to, tag: "app", time: 1, record: { log: "S+a" } }]);
    expect(await reached(receipt.safe)).toBe(true);
  });

  test("an endless one is cut at max_joined_size, with no line lost", async () => {
    const run = await concat(`${CRI}\nmax_joined_size 10k`);
    for (let i = 0; i < 100; i++) run.feed([cri("stdout", "P", "x".repeat(1000))]);
    await run.feed([cri("stdout", "F", "")]).accepted;
    expect(run.logs().join("")).toHaveLength(100_000);
    expect(Math.max(...run.logs().map((log) => log.length))).toBeLessThanOrEqual(10 * 1024);
    expect(run.status("concat").metrics()).toMatchObject({ cut_records: run.logs().length - 1, held_bytes: 0 });
    expect(run.warnings[0]).toContain("max_joined_size");
  });

  test.each(["max_streams 3", "max_held_size 4000"])("past %s, the oldest go first", async (limit) => {
    const run = await concat(`${START}\n${limit}`);
    for (let i = 0; i < 5; i++) run.feed([{ log: "S".repeat(500), i }], `tag${i}`);
    expect(run.events.map(({ tag }) => tag)).toEqual(["tag0", "tag1"]);
    expect(run.status("concat").metrics().held_events).toBe(3);
    expect(run.warnings[0]).toContain(limit.split(" ")[0]);
  });
});
