// The tests of the scaffolds cover the usual ways. These are the others.
import { expect, onTestFinished, test } from "vitest";
import { built } from "./project.js";

const { driveFilter, driveFormatter, driveInput, driveOutput, driveParser } = built("fluentd-ts/testing");
const { defineFilter, defineOutput, UnrecoverableError } = built("fluentd-ts/plugin");

async function started(starting) {
  const driver = await starting;
  onTestFinished(driver.stop);
  return driver;
}

const output = (instance, buffer) =>
  defineOutput({ type: "mine", summary: "", params: {}, buffer, create: () => instance });

test("a mistake is located in the text that the test gave", async () => {
  await expect(driveInput("sample", "tag a\n\nrate -1")).rejects.toThrow(/:3: .*rate/);
  await expect(driveFilter(output({}))).rejects.toThrow("takes a plugin of the kind filter");
  const { logs } = await started(driveFilter("grep", "regxp1 a b"));
  expect(logs.filter((line) => line.startsWith("[warn]"))).toEqual([expect.stringContaining('"regxp1"')]);
});

test("a plugin of the wrong shape is refused before it can lose an event", async () => {
  await expect(driveOutput(output({ async write() {} }))).rejects.toThrow('needs "buffer: {}"');
  await expect(driveOutput(output(undefined))).rejects.toThrow("create must return an object");
  await expect(driveFilter(defineFilter({ type: "f", create() {} }))).rejects.toThrow('needs "params"');
  const bare = defineFilter({ type: "f", params: {}, create: () => () => true });
  await expect(driveFilter(bare)).rejects.toThrow('with the function "filter"');
});

test("waiting in vain shows the log, which is not among the events", async () => {
  const input = await started(driveInput("sample", "tag a\nrate 0"));
  await expect(input.waitForEvents(1, 0.01)).rejects.toThrow(/0 of 1 events.*adding source/s);
});

test("what a filter holds back comes out at the stop", async () => {
  const filter = await started(driveFilter("concat", "key m\nn_lines 3"));
  expect(await filter.feed("a", [{ m: "1" }, { m: "2" }])).toEqual([]);
  await filter.stop();
  expect(filter.events).toMatchObject([{ tag: "a", record: { m: "1\n2" } }]);
});

test.for(["", "@label @NEXT"])("what an output emits is collected, with %j", async (label) => {
  const rule = "<rule>\nkey level\npattern /(.+)/\ntag level.$1\n</rule>";
  const driver = await started(driveOutput("rewrite_tag_filter", `${label}\n${rule}`));
  await driver.feed("a", { level: "warn" }, new Date(1500));
  expect(driver.events).toEqual([{ tag: "level.warn", time: new Date(1500), record: { level: "warn" } }]);
});

test("an output's failures reach the test", async () => {
  const refuse = () => Promise.reject(new UnrecoverableError("refused"));
  const direct = await started(driveOutput(output({ process: refuse })));
  await expect(direct.feed("a", {})).rejects.toThrow("refused");
  for (const buffer of ["", "<buffer>\n@type file\nflush_mode immediate\n</buffer>"]) {
    const buffered = await started(driveOutput(output({ write: refuse }, {}), buffer));
    await buffered.feed("a", {});
    await expect(buffered.flush()).rejects.toThrow("refused");
    await buffered.flush();
    expect(buffered.logs.join()).toContain("bad chunk is moved to the backup folder");
  }
});

test("built-in parsers and formatters are driven by name", async () => {
  const parser = await started(driveParser("regexp", "expression /^(?<time>\\d+) (?<m>[^\\n]*)$/\ntime_type unixtime"));
  expect(parser.parse("12 é")).toEqual([{ time: new Date(12_000), record: { m: "é" } }]);
  const formatter = await started(driveFormatter("out_file", "utc true"));
  expect(String(formatter.format("a", { n: 1 }, new Date(0)))).toBe('1970-01-01T00:00:00Z\ta\t{"n":1}\n');
});
