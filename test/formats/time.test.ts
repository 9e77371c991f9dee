import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { packed, Writer } from "fluentd-ts/plugin";
import { compileStrftime, createTimeFormatter, createTimeParser, resolveZone, UTC } from "fluentd-ts/plugin/time";
import { afterEach, expect, test, vi } from "vitest";
import { civilOf } from "../../src/time/calendar.js";
import { parseTime } from "../../src/time/parse.js";
import { exercise, timeChecks } from "./invariants.js";
import { randomFrom } from "./samples.js";

const seeded = { seed: 20240305, numRuns: 2000 };
const iso = compileStrftime("%FT%T.%N", UTC);

function read(text, format, zone = "UTC") {
  const time = parseTime(text, format, resolveZone(zone));
  return time && iso.text(time.seconds, time.nanos).replace(/\.?0*$/, "");
}

function readValue(value, settings) {
  const parser = createTimeParser({ utc: true, ...settings });
  parser.parseValue(packed(value), 0);
  return [parser.seconds, parser.nanos];
}

afterEach(() => vi.useRealTimers());

test("the calendar agrees with Date", () => {
  const check = (seconds) => {
    const date = new Date(seconds * 1000);
    const { year, month, day, weekday, hour } = civilOf(seconds);
    expect([year, month - 1, day]).toEqual([date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()]);
    expect([weekday, hour]).toEqual([date.getUTCDay(), date.getUTCHours()]);
  };
  fc.assert(fc.property(fc.integer({ min: -1e11, max: 1e11 }), check), seeded);
});

test("a written time is read back, and bytes and text are the same", () => {
  const format = "%d %b %Y 時 %I:%M:%S.%N %p %:z";
  const formatter = compileStrftime(format, resolveZone("America/St_Johns"));
  const check = (seconds, nanos) => {
    const out = new Writer();
    formatter.write(seconds, nanos, out);
    expect(out.take().toString()).toBe(formatter.text(seconds, nanos));
    expect(parseTime(formatter.text(seconds, nanos), format)).toMatchObject({ seconds, nanos });
  };
  fc.assert(fc.property(fc.integer({ min: 0, max: 4e9 }), fc.nat(999_999_999), check), seeded);
});

test("mutated times and formats give a valid time or none", () => {
  expect(exercise(timeChecks(), randomFrom(1), (inputs) => inputs < 10_000)).toBe(10_000);
});

test.each([
  ["2024-03-05 10:00:00.123", "%F %T.%3N", "2024-03-05T10:00:00.123"],
  ["2024-03-05 10:00:00.123456", "%F %T.%6N", "2024-03-05T10:00:00.123456"],
  ["2024-03-05 10:00:00.1234567891Z", "%F %T.%9NZ", "2024-03-05T10:00:00.123456789"],
  ["12320240305", "%3N%Y%m%d", "2024-03-05T00:00:00.123"],
  ["2024-03-05 10:00 CET", "%F %R %Z", "2024-03-05T09:00:00"],
  ["2024-03-05 10:00 JST", "%F %R %Z", "2024-03-05T01:00:00"],
  ["2024-03-05 10:00 GMT+0530", "%F %R %Z", "2024-03-05T04:30:00"],
  ["2024-03-05 10:00 0100", "%F %R %z", "2024-03-05T09:00:00"],
  ["2024-03-05 and more", "%F", "2024-03-05T00:00:00"],
  ["2020-W53-7", "%G-W%V-%u", "2021-01-03T00:00:00"],
  ["2024-03-05 24:00:00", "%F %T", "2024-03-06T00:00:00"],
  ["2024-03-05 24:00:01", "%F %T", undefined],
  ["2023-366", "%Y-%j", undefined],
  ["2024-03-05T10:00:00+25:00", "%iso8601", undefined],
  ["2024-03-05T10:00:00Z more", "%iso8601", undefined],
  ["Tue Mar  5 10:00:00.75 PST 2024", undefined, "2024-03-05T18:00:00.75"],
  ["soon", undefined, undefined],
])("%s in the format %s is %s", (text, format, expected) => {
  expect(read(text, format)).toBe(expected);
});

test.each([
  ["2024-03-10 01:59:59", "2024-03-10T06:59:59"],
  ["2024-03-10 02:30:00", "2024-03-10T07:30:00"],
  ["2024-03-10 03:00:00", "2024-03-10T07:00:00"],
  ["2024-11-03 01:30:00", "2024-11-03T05:30:00"],
  ["2024-11-03 02:00:00", "2024-11-03T07:00:00"],
])("%s in New York, next to a change of the clocks, is %s", (text, expected) => {
  expect(read(text, "%F %T", "America/New_York")).toBe(expected);
});

test("an offset or an epoch in the text is not shifted by the configured zone", () => {
  expect(read("2024-03-05 10:00+01:00", "%F %R%:z", "Asia/Tokyo")).toBe("2024-03-05T09:00:00");
  expect(read("1700000000", "%s", "Asia/Tokyo")).toBe("2023-11-14T22:13:20");
});

test("a time without a year is in this year, but December is last year in January", () => {
  vi.useFakeTimers({ now: Date.UTC(2025, 0, 1, 0, 0, 5) });
  expect(read("Dec 31 23:59:58", "%b %d %T")).toBe("2024-12-31T23:59:58");
  expect(read("Jan  1 00:00:01", "%b %d %T")).toBe("2025-01-01T00:00:01");
  expect(read("10:30", "%R")).toBe("2025-01-01T10:30:00");
});

test("time_type float keeps small fractions in both directions", () => {
  expect(createTimeFormatter({ time_type: "float" }).text(1700000000, 50_000_000)).toBe("1700000000.050000000");
  expect(readValue(1700000000.05, { time_type: "float" })).toEqual([1700000000, 50_000_000]);
  expect(readValue(1700000000.1234567, { time_type: "float" })).toEqual([1700000000, 123_456_700]);
  expect(readValue("1700000000.0123456789", { time_type: "float" })).toEqual([1700000000, 12_345_678]);
});

test("where seconds are expected, a date is read as a date and other text as its leading number", () => {
  expect(readValue("2024-03-05T10:00:00.5Z", { time_type: "float" })).toEqual([1709632800, 500_000_000]);
  expect(readValue("1700000000 s", { time_type: "unixtime" })).toEqual([1700000000, 0]);
  expect(readValue("1700000000000000000", { time_type: "unixtime" })).toEqual([1.7e18, 0]);
  expect(() => readValue(1e300, { time_type: "float" })).toThrow("value = 1.0e+300, expected seconds since the epoch");
});

test("a fraction that a later directive overrides is not reused for the next time", () => {
  const parser = createTimeParser({ time_format: "%L %Q" });
  for (const text of ["111 1700000000123", "222 1700000000123"]) parser.parseValue(packed(text), 0);
  expect(parser.nanos).toBe(123_000_000);
});

test.each(["Mars/Olympus", "JST", "+25:00", ""])("the zone '%s' is refused", (name) => {
  expect(() => resolveZone(name)).toThrow(`Unsupported timezone '${name}'`);
});

test("the local zone follows TZ, also as a POSIX rule", () => {
  const script = `import { compileStrftime, resolveZone } from "fluentd-ts/plugin/time";
    console.log(compileStrftime("%R %Z %z", resolveZone(undefined)).text(1700000000, 0))`;
  const env = { ...process.env, TZ: "JST-9" };
  expect(execFileSync(process.execPath, ["--input-type=module", "-e", script], { env }).toString()).toBe(
    "07:13 JST +0900\n",
  );
});
