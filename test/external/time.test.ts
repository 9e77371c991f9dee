// Holds strftime, strptime and Time.parse against Debian's ruby (packages ruby and tzdata).
import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseTime } from "../../src/time/parse.js";
import { compileStrftime } from "../../src/time/strftime.js";
import { fixedZone, resolveZone, UTC } from "../../src/time/zone.js";

const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 20240305, numRuns });

/** Runs a Ruby block on each item; an exception gives null. */
function ruby(block, items, TZ = "UTC") {
  const script = `f = proc { ${block} }; puts JSON.generate(JSON.parse(STDIN.read).map { |item| f.(item) rescue nil })`;
  const options = { input: JSON.stringify(items), env: { ...process.env, TZ }, maxBuffer: 1 << 26 };
  return JSON.parse(execFileSync("ruby", ["-Eutf-8", "-rjson", "-rtime", "-e", script], options).toString());
}

function differences(items, expected, compute) {
  expect(expected.filter((answer) => answer !== null).length).toBeGreaterThan(items.length / 2);
  return items
    .map((item, i) => ({ item, ruby: expected[i], ours: compute(...item) }))
    .filter(({ ruby, ours }) => JSON.stringify(ruby) !== JSON.stringify(ours))
    .slice(0, 12);
}

function parsed(text, format, zone = UTC) {
  const time = parseTime(text, format, zone);
  return time ? [time.seconds, time.nanos] : null;
}

const spread = (low, high) => fc.noBias(fc.integer({ min: low, max: high }));
const seconds = spread(0, 4e9);
const nanos = spread(0, 999_999_999);
const offset = fc.constantFrom(0, 32400, -12600, 20700, -1800, -28800);

test("strftime writes every directive, flag and width as Ruby does", () => {
  const directive = fc
    .tuple(
      fc.constantFrom("", "", "-", "0", "^", "#", "_", "_0", "0_", "^#", "-^"),
      fc.constantFrom("", "", "1", "3", "6", "12", "30"),
      fc.constantFrom(
        ..."AaBbCcDdeFGgHhIjkLlMmNnPpRrSsTtUuVvWwXxYyZz%fQ+",
        ":z",
        "::z",
        ":::z",
        "Ey",
        "Od",
        "Ed",
        ":H",
      ),
    )
    .map((parts) => `%${parts.join("")}`);
  const instant = fc.oneof(seconds, spread(-6e10, 3e11));
  const items = sample(fc.tuple(directive, instant, nanos, fc.option(fc.oneof(offset, spread(-50000, 50000)))), 20000);
  const expected = ruby("|f, s, n, o| Time.at(s, n, :nsec, in: o || 'UTC').strftime(f)", items);
  const write = (format, s, n, o) => compileStrftime(format, o === null ? UTC : fixedZone(o)).text(s, n);
  expect(differences(items, expected, write)).toEqual([]);
});

const FORMATS = [
  "%Y-%m-%dT%H:%M:%S.%N%z",
  "%FT%T.%L%:z",
  "%d/%b/%Y:%H:%M:%S %z",
  "%Y%m%d%H%M%S%L",
  "%y%m%d %k:%M",
  "%A, %B %e, %Y %l:%M:%S %p",
  "%c",
  "%D %r",
  "%v %R",
  "%C%y-%j %X",
  "%G-W%V-%u",
  "%Y %U %w",
  "%Y %W %a %T",
  "%s.%N",
  "%b %d %T %z %Y",
];

test("strptime reads what Ruby reads, also with a character missing or changed", () => {
  const edit = fc.option(fc.tuple(fc.nat(40), fc.constantFrom("", " ", "9", "0", "x")), { freq: 2 });
  const items = sample(fc.tuple(fc.constantFrom(...FORMATS), seconds, nanos, offset, edit), 20000).map(
    ([format, s, n, o, change]) => {
      const text = compileStrftime(format, fixedZone(o)).text(s, n);
      // Ruby takes a damaged offset for local time, and a week past its year's end for an error.
      const kept = !change || /z|%[UVW]/.test(format);
      return [kept ? text : text.slice(0, change[0]) + change[1] + text.slice(change[0] + 1), format];
    },
  );
  const expected = ruby("|text, format| t = Time.strptime(text, format); [t.to_i, t.nsec]", items);
  expect(differences(items, expected, parsed)).toEqual([]);
});

test("without a format, the layouts that Time.parse knows are read alike", () => {
  const date = fc.constantFrom(
    ...["%F", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%y-%m-%d", "%d-%b-%Y", "%a, %d %b %Y", "%B %-d, %Y", "%b %eth %Y"],
    ...["%A %-d %B %Y", "%b-%d-%Y", "%Y%m%d", "%Y-%j", "%d/%m/%Y", "%b %Y", "%Y/%m", "%d %b '%y", "[%F]"],
  );
  const clock = fc.constantFrom(
    ...["", " %T", "T%T", " %R", " %T.%L", " %T,%6N", " %-I:%M %p", " %-I%P", " %T %z", "T%T.%N%:z", " %T UTC"],
    ...[" %T PST", "T%TZ", "_%T"],
  );
  const whole = fc.constantFrom("%c", "%a %b %e %T EDT %Y", "%Y%m%dT%H%M%S%z", "%Y%m%d%H%M%S", "%b %d %T.%6N %Y", "%s");
  const format = fc.oneof(whole, ...Array(4).fill(fc.tuple(date, clock).map((parts) => parts.join(""))));
  const items = sample(fc.tuple(format, seconds, nanos, offset), 10000).map(([layout, s, n, o]) => [
    compileStrftime(layout, fixedZone(o)).text(s, n),
  ]);
  const expected = ruby("|(text)| t = Time.parse(text); [t.to_i, t.nsec]", items);
  expect(differences(items, expected, parsed)).toEqual([]);
});

test.each(["America/New_York", "Europe/London", "Australia/Lord_Howe", "Asia/Kolkata"])(
  "every half hour of 2023 in %s, the skipped and the doubled ones too, is the instant that Ruby finds",
  (name) => {
    // Ruby takes the second of a doubled time, but Fluentd's own strptime takes the first.
    const firstOfTwo =
      "|text, f| t = Time.strptime(text, f); [([t - 3600, t - 1800].find { _1.strftime(f) == text } || t).to_i, 0]";
    const wall = compileStrftime("%F %T", UTC);
    const items = Array.from({ length: 365 * 48 }, (_, i) => [wall.text(1672531200 + i * 1800, 0), "%F %T"]);
    const expected = ruby(firstOfTwo, items, name);
    expect(differences(items, expected, (text, format) => parsed(text, format, resolveZone(name)))).toEqual([]);
  },
);
