// What becomes of events that a full buffer does not take at once.
import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { reached } from "../filter/harness.js";
import { eventually, scratch } from "../support/daemon.js";
import { copy, probe, Rig, store } from "../support/graph.js";
import { concat, label, lines, namesIn } from "../support/joiners.js";

const ROOMY = "flush_mode immediate";
/** Full with one chunk, which stays until the test opens the way. */
const TINY = "flush_mode immediate\ntotal_limit_size 1\nretry_type periodic\nretry_wait 0.01";
const TAIL = { patient: true, replayable: true, resends: true };
const ACKED = { resends: true };

/** The output `slow` delivers only after `rig.open()`. `rig.got` has the records of each output. */
async function started(config) {
  const rig = new Rig(scratch());
  const opened = new Promise((resolve) => (rig.open = resolve));
  rig.got = {};
  rig.beforeWrite = async ({ id, records }) => {
    if (id === "slow") await opened;
    rig.got[id] = [...(rig.got[id] ?? []), ...records];
  };
  rig.numbers = (id) => (rig.got[id] ?? []).map(({ n }) => n);
  onTestFinished(() => {
    rig.open();
    return rig.stop();
  });
  return rig.start(config);
}

const numbered = (...numbers) => numbers.map((n) => ({ n }));
const FILTER = "<filter **>\n@type probe\n@id filter\n</filter>\n";

describe("the flow of a batch", () => {
  test("outlasts an await in a filter: a source that can wait does, and another is refused", async () => {
    const rig = await started(FILTER + probe(TINY, { id: "slow" }));
    rig.filter = (batch) => nextTurn(batch);
    await rig.send("a", numbered(1)).accepted;
    const waiting = rig.sendAs(TAIL, "a", numbered(2));
    await expect(rig.send("a", numbered(3)).accepted).rejects.toThrow("total_limit_size");
    rig.open();
    await waiting.safe;
    expect(rig.numbers("slow")).toEqual([1, 2]);
  });

  test("a refusal that nobody awaits is counted, and one that is awaited is not", async () => {
    const rig = await started(FILTER + probe(TINY, { id: "slow" }));
    rig.filter = (batch, { onward }) => {
      rig.again = () => onward.emit(batch);
      return batch;
    };
    await rig.send("a", numbered(1, 2)).accepted;
    await expect(rig.again().accepted).rejects.toThrow("total_limit_size");
    rig.again();
    await eventually(() => rig.dropped("filter").not_accepted);
    expect(rig.dropped("filter")).toEqual({ not_accepted: 2 });
  });
});

describe("copy", () => {
  const TWO = copy(store("well", ROOMY), store("slow", TINY));

  test("a store does not get again what it took of a refused batch, however that is cut when it comes again", async () => {
    const rig = await started(TWO);
    await rig.sendAs(ACKED, "a", numbered(1)).accepted;
    for (const batch of [[2, 3], [2], [3, 4]])
      await expect(rig.sendAs(ACKED, "a", numbered(...batch)).accepted).rejects.toThrow("total_limit_size");
    rig.open();
    await eventually(() => rig.status("slow").metrics().buffer_total_queued_size === 0);
    await rig.sendAs(ACKED, "a", numbered(2, 2, 3, 4)).safe;
    expect([rig.numbers("well"), rig.numbers("slow")]).toEqual([
      [1, 2, 3, 4, 2],
      [1, 2, 2, 3, 4],
    ]);
  });

  test.each([
    ["their sender is not told", {}, TWO],
    ["@ERROR took them", ACKED, TWO + label("@ERROR", probe(ROOMY, { id: "errors" }))],
    ["the refusal is ignored", ACKED, copy(store("well", ROOMY), store("slow", TINY, "ignore_error"))],
  ])("identical events all reach the healthy store when %s", async (_, flow, config) => {
    const rig = await started(config);
    for (let i = 0; i < 4; i++) await rig.sendAs(flow, "a", numbered(1)).accepted.catch(() => {});
    rig.open();
    await rig.stop();
    expect(rig.numbers("well")).toEqual([1, 1, 1, 1]);
  });

  test("a fallback takes what the store before it refuses, once, while a later store refuses too", async () => {
    const stores = [store("first", "total_limit_size 1\nflush_interval 1h", "ignore_error")];
    const rig = await started(copy(...stores, store("fallback", ROOMY, "ignore_if_prev_success"), store("slow", TINY)));
    await rig.sendAs(ACKED, "a", numbered(1)).accepted;
    for (let i = 0; i < 3; i++) await expect(rig.sendAs(ACKED, "a", numbered(2)).accepted).rejects.toThrow();
    rig.open();
    await eventually(() => rig.status("slow").metrics().buffer_total_queued_size === 0);
    await rig.sendAs(ACKED, "a", numbered(2)).accepted;
    await rig.stop();
    expect(["first", "fallback", "slow"].map(rig.numbers)).toEqual([[1], [2], [1, 2]]);
  });

  test("for tail, copy itself offers the batch again to a store that failed", async () => {
    const rig = await started(copy(store("well", ROOMY), "<store>\n@type direct\n</store>\n"));
    let tries = 0;
    rig.process = () => {
      if (++tries < 3) throw new Error("not now");
    };
    await rig.sendAs(TAIL, "a", numbered(1)).safe;
    expect([tries, rig.numbers("well")]).toEqual([3, [1]]);
  });

  test("a store that is dead and full does not keep a source such as syslog from the store before it", async () => {
    const rig = await started(copy(store("well", ROOMY), store("dead", TINY)));
    rig.beforeWrite = ({ id }) => (id === "dead" ? Promise.reject(new Error("down")) : undefined);
    rig.sendAs({ patient: true }, "a", numbered(1));
    await eventually(() => rig.status("dead").metrics().retry_count > 0);
    await expect(rig.sendAs({ patient: true }, "a", numbered(2)).accepted).rejects.toThrow("total_limit_size");
    await eventually(() => rig.delivered.length === 2);
  });
});

test("the buffer output does not repeat the part of a chunk that was taken before a refusal", async () => {
  const first =
    "<match **>\n@type buffer\n@label @NEXT\n<buffer>\npath DIR/buf\nflush_mode immediate\nretry_type periodic\nretry_wait 0.01\n</buffer>\n</match>\n";
  const rig = await started(first + label("@NEXT", probe(TINY, { id: "slow" })));
  const numbers = Array.from({ length: 3000 }, (_, n) => n);
  rig.send(
    "a",
    numbers.map((n) => ({ n, text: "x".repeat(1000) })),
  );
  await eventually(() => rig.status("slow").metrics().overflow_count > 1);
  rig.open();
  await eventually(() => rig.numbers("slow").at(-1) === 2999);
  expect(rig.numbers("slow")).toEqual(numbers);
});

describe("a joiner before a full buffer", () => {
  test("keeps the batch that met it, and refuses later ones before it takes their lines", async () => {
    const rig = await started(concat() + probe(TINY, { id: "slow", pattern: "a" }) + probe(ROOMY));
    await rig.sendAs(ACKED, "a", lines(1, 2)).accepted;
    await rig.sendAs(ACKED, "a", lines("a", 3)).accepted;
    await expect(rig.sendAs(ACKED, "a", lines("b")).accepted).rejects.toThrow("wait for room");
    await rig.sendAs(ACKED, "other", lines(8, 9)).accepted;
    rig.open();
    await eventually(() => rig.got.slow?.length === 2);
    await rig.sendAs(ACKED, "a", lines("b")).accepted;
    await rig.stop();
    expect(namesIn(rig.got.slow)).toEqual(["1;", "2;a;", "3;b;"]);
  });

  test.each([
    ["of the same tag", "", "a"],
    ["of any tag past max_held_size", "max_held_size 1k", "b"],
  ])("slows a source %s while a timed-out event waits", async (_, limit, tag) => {
    const rig = await started(concat(`@id join\nflush_interval 0.01\n${limit}`) + probe(TINY, { id: "slow" }));
    await rig.sendAs(TAIL, "a", lines(1, 2)).accepted;
    await eventually(() => rig.status("slow").metrics().overflow_count > 0);
    const next = rig.sendAs(TAIL, tag, lines(3));
    expect([await reached(next.accepted), rig.status("join").metrics().memory_bytes > 0]).toEqual([false, true]);
    rig.open();
    await next.safe;
    expect([namesIn(rig.got.slow), rig.status("join").metrics().memory_bytes]).toEqual([["1;", "2;", "3;"], 0]);
  });

  test.each([
    ["Forward without acks", {}],
    ["syslog", { patient: true }],
  ])("does not keep the lines of %s from the healthy store of a copy", async (_, flow) => {
    const rig = await started(concat("max_held_size 8k") + copy(store("well", ROOMY), store("dead", TINY)));
    rig.beforeWrite = ({ id }) => (id === "dead" ? Promise.reject(new Error("down")) : undefined);
    await rig.sendAs(flow, "a", lines(0, 1)).accepted;
    await eventually(() => rig.status("dead").metrics().retry_count > 0);
    for (let n = 2; n <= 30; n++) await rig.sendAs(flow, "a", lines(n)).accepted.catch(() => {});
    await eventually(() => rig.delivered.length >= 30);
    expect(namesIn(rig.delivered)).toEqual(Array.from({ length: 30 }, (_, n) => `${n};`));
  });

  test("sends held lines to a full @ERROR at a stop", async () => {
    const rig = await started(concat() + probe(ROOMY) + label("@ERROR", probe(TINY, { id: "slow" })));
    for (const n of [1, 2, 3]) await rig.send(`tag${n}`, lines(n, "a")).accepted;
    const stopping = rig.stop();
    await eventually(() => rig.statuses.find(({ id }) => id === "slow").metrics().emit_records === 3);
    rig.open();
    await stopping;
    expect(namesIn(rig.got.slow)).toEqual(["1;a;", "2;a;", "3;a;"]);
  });
});
