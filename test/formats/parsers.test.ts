import { packed } from "fluentd-ts/plugin";
import { describe, expect, test } from "vitest";
import { exercise, parserChecks } from "./invariants.js";
import { randomFrom } from "./samples.js";
import { parser } from "./support.js";

const recordOf = async (type, config, text) => (await parser(type, config))(text).records.join("\n");

test("mutated input gives whole events or a known error, whatever lies around it", async () => {
  expect(exercise(await parserChecks(), randomFrom(1), (inputs) => inputs < 6000)).toBe(6000);
});

test.each([
  ["regexp", "expression /(a)/", "No named captures"],
  ["regexp", "expression /(?<time>.*)/\ntimezone +09:00", "requires time_format"],
  ["json", "utc true\nlocaltime true", "use only one of them"],
  ["json", "types a:number", "unknown value conversion for key 'a'"],
  ["multiline", "format1 /(?<a>x)/\nformat3 /y/", "format2 is missing"],
  ["multiline", "format1 /(?<a>x)/\nformat21 /y/", '"format21" is out of range'],
  ["multiline", "format1 (?<a>x)", "between slashes"],
  ["multiline", "format1 /(?<a>x/", 'Invalid regexp in "format1"'],
  ["multi_format", "<pattern>\n</pattern>", 'needs the parameter "format"'],
  ["tsv", 'keys a\ndelimiter ""', "must not be empty"],
])("%s refuses %j", async (type, config, message) => {
  await expect(parser(type, config)).rejects.toThrow(message);
});

describe("json and msgpack", () => {
  test("a bad item of a list does not stop the others", async () => {
    const result = (await parser("json"))('[{"time":1,"n":1},{"time":true},7,{"time":2,"n":2}]');
    expect(result.records).toEqual(['{"n":1}', '{"n":2}']);
    expect(result.error.message).toContain("invalid time format: value = true");
  });

  test.each([
    ['/* a */ {"u":"//x/*y*/", // b\n "n":1}/**/', '{"u":"//x/*y*/","n":1}'],
    ['{"n":1}\0\n', '{"n":1}'],
    ['{"n":1}\0{"n":2}', ""],
    ['{"n":1/**/2}', ""],
    ['{"n":1} /*/', ""],
  ])("comments and a closing NUL: %j", async (text, record) => {
    expect(await recordOf("json", "", text)).toBe(record);
  });

  test("an empty time_key leaves every field in the record", async () => {
    expect(await recordOf("json", 'time_key ""', '{"time":1,"":2}')).toBe('{"time":1,"":2}');
  });

  test("thousands of levels refuse that record alone", async () => {
    const deep = Buffer.concat([Buffer.from("81a161", "hex"), Buffer.alloc(5000, 0x91), Buffer.of(1)]);
    const result = (await parser("msgpack"))(Buffer.concat([deep, packed({ n: 1 })]));
    expect([result.error.limit, result.records]).toEqual(["max_nesting_depth", ['{"n":1}']]);
    expect((await parser("json"))(`{"a":${"[".repeat(5000)}`).error.limit).toBe("max_nesting_depth");
  });

  test("removing the time from a record of 16 fields leaves the other 15", async () => {
    const fields = Object.fromEntries(Array.from({ length: 15 }, (_, i) => [`k${i}`, i]));
    const { events } = (await parser("json"))(JSON.stringify({ time: -5, ...fields }));
    expect(events).toEqual([["-5.000000000", JSON.stringify(fields)]]);
  });
});

describe("regexp", () => {
  test("a group that took no part is left out, and a repeated name takes the group that did", async () => {
    const parse = await parser("regexp", "expression /^(?:(?<v>\\d+)|(?<v>é+))(?<rest>!)?/");
    expect([parse("éé").records, parse("12!").records]).toEqual([['{"v":"éé"}'], ['{"v":"12","rest":"!"}']]);
  });

  test("a match that runs past timeout counts as unmatched, and the next line is parsed", async () => {
    const parse = await parser("regexp", "expression /^(?<a>(?<b>a|aa)+)\\k<b>$/\ntimeout 0.05");
    expect(parse(`${"a".repeat(80)}!`)).toMatchObject({ matched: false, records: [] });
    expect(parse.notes).toMatchObject({ warnings: ["parsing timed out"], counts: { parse_timeouts: 1 } });
    expect(parse("aa").matched).toBe(true);
  });

  test("multiline makes an event of each match, and of the rest with unmatched_lines", async () => {
    const records = await recordOf(
      "multiline",
      "format1 /\\Aid (?<id>\\d+)/\nunmatched_lines true",
      "id 1\nid 2\nrest",
    );
    expect(records).toBe('{"id":"1"}\n{"id":"2"}\n{"unmatched_line":"rest"}');
  });
});

test.each([
  ["integer", "18446744073709551616", '"18446744073709551616"'],
  ["integer", "-1_0x", "-10"],
  ["float", ".5e1 s", "5.0"],
  ["float", "1.e3", "1.0"],
  ["bool", "YES", "true"],
  ["array:", "aé", '["a","é"]'],
  ["time:+09:00:%F", "2024-03-05", "1709564400"],
  ["time:Asia/Tokyo:%F", "never", "null"],
])("types %s reads %s as %s", async (type, text, json) => {
  expect(await recordOf("tsv", `keys message\ntypes {"message":"${type}"}`, text)).toBe(`{"message":${json}}`);
});

describe("columns", () => {
  test.each([
    ["csv", "keys a,b", '"x\ny",1\r\n2,', '{"a":"x\\ny","b":"1"}\n{"a":"2","b":null}'],
    ["csv", "keys a,b,a\ndelimiter ||", "1||2|||3", '{"a":"|3","b":"2"}'],
    ["csv", "keys a,b,c\nparser_type fast", 'say "x,"1,2"', '{"a":"say \\"x","b":"1,2"}'],
    ["tsv", 'keys a,b\ndelimiter " "', " x   y z ", '{"a":"x","b":"y z "}'],
    ["ltsv", "delimiter_pattern /\\s*;\\s*/", "a:1 ; none;b:2:3;a:4", '{"a":"4","b":"2:3"}'],
  ])("%s with %j reads %j", async (type, config, text, expected) => {
    expect(await recordOf(type, config, text)).toBe(expected);
  });

  test.each(['1,a"b', '1,"a"b', '1,"a'])("csv names the column of the bad quote in %s", async (text) => {
    expect((await parser("csv", "keys a,b"))(text).error.message).toContain("a quote in column 2");
  });

  test("csv stops at max_expanded_size", async () => {
    const result = (await parser("csv", "keys a,b\nmax_expanded_size 1k"))("1\n".repeat(100_000));
    expect(result.error.limit).toBe("max_expanded_size");
    expect(result.records.length).toBeLessThan(100);
  });
});

describe("syslog", () => {
  test.each([
    ["", "Mar  5 10:00:00 h app[1]: one\ntwo\n", '{"host":"h","ident":"app","pid":"1","message":"one\\ntwo"}'],
    ["", "Mar  5 10:00:00 h app lost: kept", '{"host":"h","ident":"app","message":"kept"}'],
    ["parser_engine string", "Mar  5 10:00:00 h app a: b", '{"host":"h","ident":"app","message":"a: b"}'],
    ["parser_engine string\nsupport_colonless_ident false", "Mar  5 10:00:00 h a b", '{"host":"h","message":"a b"}'],
    ["keep_time_key true", "Mar  5 10:00:00 h a:", '{"time":"Mar 5 10:00:00","host":"h","ident":"a","message":""}'],
    ["message_format rfc5424", "- h a - - -", '{"host":"h","ident":"a","pid":"-","msgid":"-","extradata":"-"}'],
    ["message_format rfc5424", `2024-03-05T10:00:00Z h ${"a".repeat(49)} - - -`, ""],
    ["with_priority true", "Mar  5 10:00:00 h app: no priority", ""],
  ])("with %j reads %j", async (config, text, expected) => {
    expect(await recordOf("syslog", config, text)).toBe(expected);
  });
});

test("cri reads a time without a fraction", async () => {
  const { events } = (await parser("cri", "keep_time_key false"))("2023-11-14T22:13:20Z stdout F  two");
  expect(events).toEqual([["1700000000.000000000", '{"stream":"stdout","logtag":"F","message":" two"}']]);
});

test("multiline_kubernetes keeps the lines after a header", async () => {
  const records = await recordOf("multiline_kubernetes", "", "E0102 15:04:05.123456   7 a.go:1] panic\n\tat b");
  expect(records).toBe('{"severity":"E","pid":"7","source":"a.go:1","message":"panic\\n\\tat b"}');
});

test("multi_format marks each event of a list, and falls through on a record that is too deep", async () => {
  const patterns = ["json", "none"].map((type) => `<pattern>\nformat ${type}\nformat_name ${type}\n</pattern>`);
  const parse = await parser("multi_format", `format_key by\n${patterns.join("\n")}`);
  expect(parse('[{"n":1},{"n":2}]').records).toEqual(['{"n":1,"by":"json"}', '{"n":2,"by":"json"}']);
  expect(JSON.parse(parse("[".repeat(5000)).records[0]).by).toBe("none");
});
