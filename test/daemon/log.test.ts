import fs from "node:fs";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { LogEvents } from "../../src/daemon/log-events.js";
import { SETTLED_RECEIPT } from "../../src/event/receipt.js";
import { ParseError } from "../../src/log/errors.js";
import { Log } from "../../src/log/log.js";
import { LogFile } from "../../src/log/log-file.js";
import { eventually, scratch } from "../support/daemon.js";

afterEach(() => vi.useRealTimers());

function logWith(settings = {}) {
  const lines = [];
  const destination = { full: false, writeLine: (line) => !destination.full && lines.push(line) > 0 };
  const defaults = { level: "info", format: "text", valueLimit: 100, repeatLimit: 3, repeatWindow: 10 };
  const log = new Log({ destination, now: () => "NOW", suppressRepeatedStack: true, ...defaults, ...settings });
  return { log, lines, destination, logger: log.logger({ workerId: 0 }) };
}

test("a text line has Fluentd's shape", () => {
  const { logger, lines } = logWith();
  const record = new Map([["a", [1, null]]]);
  logger.child({ id: "out" }).warn("failed", { tag: "x", record, error: new ParseError('bad "time"') });
  expect(lines).toEqual([
    'NOW [warn]: #0 [out] failed tag="x" record={"a"=>[1, nil]} error_class=ParseError error="bad \\"time\\""\n',
  ]);
});

test("a JSON line has Fluentd's keys in their order", () => {
  const { logger, lines } = logWith({ format: "json" });
  logger.info("running", { worker: 0 });
  expect(lines).toEqual(['{"time":"NOW","level":"info","message":"running worker=0","worker_id":0}\n']);
});

test("a plugin's level overrides the daemon's in both directions", () => {
  const { logger, lines } = logWith();
  logger.debug("hidden");
  logger.child({ level: "error" }).warn("hidden");
  logger.child({ level: "trace" }).child({ id: "a" }).trace("shown");
  expect(lines).toEqual(["NOW [trace]: #0 [a] shown\n"]);
});

test("no message or value puts a control character into the log", () => {
  const text = fc.string({ unit: fc.oneof(fc.constantFrom("\n", "\r", "\x1b", "\x9b", "\0", "\udc80"), fc.string()) });
  const property = fc.property(
    text,
    text,
    fc.anything({ withMap: true, withTypedArray: true, withNullPrototype: true }),
    (message, key, value) => {
      const { logger, lines } = logWith();
      logger.info(message, { [key]: message, value, error: new Error(message) });
      expect(lines).toHaveLength(1);
      expect(lines[0]).toMatch(/^[^\p{Cc}\p{Cs}]*\n$/u);
    },
  );
  fc.assert(property, { seed: 1 });
});

test("long, wide and circular values are shortened", () => {
  const { logger, lines } = logWith();
  const circular = [];
  circular.push(circular);
  logger.info("big", { line: "x".repeat(1e7), bytes: Buffer.alloc(1e7, 97), list: Array(1e6).fill(1), circular });
  expect(lines[0].length).toBeLessThan(600);
  expect(lines[0]).toContain("... (10000000 in all)");
});

test("secrets in URLs are masked, also where a value is cut", () => {
  const { logger, lines } = logWith();
  const error = new Error("POST https://u:hunter2@host/?api_key=hunter2&page=1");
  logger.warn("to http://hunter2@host/", { error, cut: `${"x".repeat(84)}http://u:hunter2hunter2@host/` });
  expect(lines[0]).not.toContain("hunter");
  expect(lines[0]).toContain("https://u:xxxxxx@host/?api_key=xxxxxx&page=1");
});

test("repeated warnings are counted, not logged, until the window ends", () => {
  vi.useFakeTimers();
  const { logger, lines } = logWith();
  for (let n = 0; n < 50; n++) logger.warn("pattern not matched", { n });
  logger.warn("another");
  expect(lines).toHaveLength(4);
  vi.advanceTimersByTime(10_000);
  expect(lines[4]).toContain('message="pattern not matched" suppressed=47');
  logger.warn("pattern not matched");
  expect(lines).toHaveLength(6);
});

test("ever-new warnings share one allowance", () => {
  const { logger, lines } = logWith();
  for (let n = 0; n < 5000; n++) logger.warn(`message ${n}`);
  expect(lines).toHaveLength(1003);
});

test.each([
  [{ ignoreSameInterval: 60 }, "ab"],
  [{ ignoreRepeatedInterval: 60 }, "aba"],
  [{}, "aaba"],
])("with %o, a a b a gives %s", (settings, expected) => {
  const { logger, lines } = logWith(settings);
  for (const message of "aaba") logger.info(message);
  expect(lines.map((line) => line.at(-2)).join("")).toBe(expected);
});

test("a mistake in code gets its stack trace once", () => {
  const { logger, lines } = logWith();
  const error = new TypeError("x is not a function");
  logger.error("failed", { error });
  expect(lines[1]).toContain("log.test.ts");
  logger.error("failed", { error });
  expect(lines.at(-1)).toContain("suppressed same stacktrace");
});

test("lines that could not be written are counted afterwards", () => {
  const { logger, lines, destination } = logWith();
  destination.full = true;
  logger.info("one");
  logger.info("two");
  destination.full = false;
  logger.info("three");
  expect(lines[1]).toContain("dropped log lines that could not be written count=2");
});

test("rotation by size keeps rotate_age files, and a worker follows", async () => {
  const dir = scratch();
  const options = { path: `${dir}/log`, rotateAge: 3, rotateSize: 1 };
  const [supervisor, worker] = [new LogFile(options), new LogFile({ ...options, follower: true })];
  for (const line of "abcd") supervisor.writeLine(`${line}\n`);
  await supervisor.drained();
  worker.writeLine("e\n");
  await worker.drained();
  for (const file of [supervisor, worker]) file.close();
  const contents = fs.readdirSync(dir).map((name) => [name, fs.readFileSync(`${dir}/${name}`, "utf8")]);
  expect(Object.fromEntries(contents)).toEqual({ log: "d\ne\n", "log.0": "c\n", "log.1": "b\n" });
});

test.each([
  ["daily", "log.20240214"],
  ["weekly", "log.20240217"],
  ["monthly", "log.20240229"],
])("%s rotation names the old file %s", async (rotateAge, name) => {
  const dir = scratch({ log: "old\n" });
  const written = new Date(2024, 1, 14, 12);
  fs.utimesSync(`${dir}/log`, written, written);
  const file = new LogFile({ path: `${dir}/log`, rotateAge });
  file.writeLine("new\n");
  file.writeLine("newer\n");
  await file.drained();
  file.close();
  expect(fs.readFileSync(`${dir}/${name}`, "utf8")).toBe("old\n");
  expect(fs.readFileSync(`${dir}/log`, "utf8")).toBe("new\nnewer\n");
});

test("what is logged while a log event is routed does not come round again", async () => {
  const events = new LogEvents(() => {});
  const tags = [];
  events.sendTo({
    emit({ tag }) {
      tags.push(tag);
      events.add("error", "cannot route", {});
      return SETTLED_RECEIPT;
    },
  });
  events.add("warn", "first", {});
  await eventually(() => tags.length > 0);
  events.stop();
  expect(tags).toEqual(["fluent.warn"]);
});

test("log events wait for a stalled output only up to a bound, and the rest are counted", () => {
  const skipped = vi.fn();
  const events = new LogEvents(skipped);
  const emit = vi.fn(() => SETTLED_RECEIPT);
  events.collect();
  for (let n = 0; n < 1500; n++) events.add("info", "line", { n });
  events.sendTo({ emit });
  events.stop();
  expect(emit.mock.calls[0][0].count).toBe(1000);
  expect(skipped).toHaveBeenCalledWith(500);
});
