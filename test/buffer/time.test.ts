import { describe, expect, test } from "vitest";
import { readKeySet } from "../../src/buffer/keys.js";
import { Retry } from "../../src/buffer/retry.js";
import { compileTemplate } from "../../src/buffer/template.js";

const at = (iso) => Date.parse(iso) / 1000;

describe("time slices across daylight saving switches", () => {
  const { slices } = readKeySet(["time"], { timekey: 86400, timekey_zone: "America/New_York" });

  test.each([
    ["2024-03-10T00:00:00-05:00", "2024-03-11T00:00:00-04:00"],
    ["2024-11-03T00:00:00-04:00", "2024-11-04T00:00:00-05:00"],
  ])("the day from %s is one slice", (from, to) => {
    for (let second = at(from); second < at(to); second += 1800) expect(slices.startOf(second)).toBe(at(from));
    expect([slices.endOf(at(from)), slices.startOf(at(to))]).toEqual([at(to), at(to)]);
  });

  test("the hour that happens twice is two slices", () => {
    const hourly = readKeySet(["time"], { timekey: 3600, timekey_zone: "America/New_York" }).slices;
    for (const offset of ["-04:00", "-05:00"]) {
      expect(hourly.startOf(at(`2024-11-03T01:30:00${offset}`))).toBe(at(`2024-11-03T01:00:00${offset}`));
    }
  });
});

describe("placeholders", () => {
  const keys = readKeySet(["tag", "time", "a", "$.b.c"], { timekey: 3600, timekey_use_utc: true });
  const slot = (name) => `\${${name}}`;
  const expand = (text, tag, a, c = null) =>
    compileTemplate("path", text, keys).expand({
      id: "id",
      tag,
      timekey: 3600,
      variables: new Map([
        ["a", a],
        ["$.b.c", c],
      ]),
    });

  test("are filled once, so that event data stays data", () => {
    const text = `${slot("tag[-1]")}/${slot("a")}/${slot("$.b.c")}/%H/${slot("chunk_id")}`;
    expect(expand(text, "x.%Y", slot("tag"), 7)).toBe(`%Y/${slot("tag")}/7/01/id`);
  });

  test.each([["../x"], ["/etc"], [".."], ["a\0"]])("refuse %j in a path", (value) => {
    expect(() => expand(`out/${slot("a")}/f`, "t", value)).toThrow(/Invalid path component/);
  });
});

describe("retries", () => {
  function schedule(changes, hasSecondary = false) {
    const defaults = {
      retry_wait: 1,
      retry_exponential_backoff_base: 2,
      retry_timeout: 100,
      retry_secondary_threshold: 0.8,
    };
    const retry = new Retry({ ...defaults, ...changes }, hasSecondary, 0);
    const tries = [];
    while (!retry.exhausted && tries.length < 9) {
      const time = retry.nextTime;
      tries.push(retry.usesSecondary(time) ? `secondary ${time}` : time);
      retry.step(time, time);
    }
    return tries;
  }

  test("back off until a last try at the timeout", () => expect(schedule({})).toEqual([1, 3, 7, 15, 31, 63, 100]));
  test("are capped and counted", () =>
    expect(schedule({ retry_max_interval: 3, retry_max_times: 4 })).toEqual([1, 3, 6, 9]));
  test("can be periodic and endless", () => {
    expect(schedule({ retry_type: "periodic", retry_wait: 50, retry_forever: true, retry_max_times: 1 }).at(-1)).toBe(
      450,
    );
  });
  test("turn to the secondary at the threshold, and start again from the shortest wait", () => {
    expect(schedule({ retry_timeout: 10 }, true)).toEqual([1, 3, 7, "secondary 8", "secondary 9", "secondary 10"]);
  });
});
