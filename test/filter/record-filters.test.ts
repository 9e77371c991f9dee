// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Fluentd's placeholders
import { describe, expect, test } from "vitest";
import { capture, refusal, run } from "../support/daemon.js";

const SOURCE =
  "<source>\n@type tail\ntag app.web.eu\npath in.log\nread_from_head true\n<parse>\n@type json\n</parse>\n</source>";
const OUTPUTS = `<match app.** to.**>\n${capture()}\n</match>\n<label @ERROR>\n<match **>\n${capture("errors")}\n</match>\n</label>`;

const fields = (...lines) => `<record>\n${lines.join("\n")}\n</record>`;
const filter = (type, ...lines) => `<filter app.**>\n@type ${type}\n${lines.join("\n")}\n</filter>`;
const transformer = (...lines) => filter("record_transformer", ...lines);
const withRuby = (...lines) => transformer("enable_ruby true", ...lines);
const modifier = (...lines) => filter("record_modifier", ...lines);

function start(middle, ...records) {
  const lines = records.map((record) => `${typeof record === "string" ? record : JSON.stringify(record)}\n`);
  return run([SOURCE, middle, OUTPUTS].join("\n"), { files: { "in.log": lines.join("") } });
}

/** The records that come out, as text, so that their order of keys and their number forms count. */
async function through(middle, ...records) {
  const daemon = await start(middle, ...records);
  await daemon.records(records.length);
  return daemon.lines("out/events.log");
}

const SHOW_TIME = withRuby(fields("seen ${time.iso8601(3)}"));

describe("record_transformer", () => {
  test("expands placeholders in names, values and JSON, from the incoming record", async () => {
    const config = transformer(
      "remove_keys $.n.x, gone",
      fields(
        "a ${tag_parts[-1]}-${tag_prefix[1]}",
        'old ${record["a"]}',
        '${record["k"]}_at ${time}',
        'j {"${tag_suffix[2]}": ["<${record[\\"n\\"]}>", 1.0]}',
      ),
    );
    expect(await through(config, '{"time":5,"a":1.0,"k":"z","n":{"x":1},"gone":0}')).toEqual([
      '{"a":"eu-app.web","k":"z","n":{},"old":1.0,"z_at":"1970-01-01 00:00:05 +0000","j":{"eu":["<{\\"x\\"=>1}>",1.0]}}',
    ]);
  });

  test("warns once of an unknown placeholder, and evaluates nothing", async () => {
    const daemon = await start(transformer(fields("a ${1 + 1}", 'b <${record["x"]}>')), { x: "${tag} #{1}" }, { x: 2 });
    expect(await daemon.records(2)).toMatchObject([{ a: null, b: "<${tag} #{1}>" }, { b: "<2>" }]);
    expect(daemon.output.split("unknown placeholder `${1 + 1}` found")).toHaveLength(2);
  });

  test("renews the record and its time", async () => {
    const config = transformer("renew_record true", "keep_keys b, at, none", "renew_time_key at", "remove_keys at");
    const daemon = await start(`${config}\n${SHOW_TIME}`, { at: "60.5", a: 1, b: 2 }, { at: {} });
    expect(await daemon.records(1)).toEqual([{ b: 2, seen: "1970-01-01T00:01:00.500+00:00" }]);
    expect(await daemon.records(1, "errors")).toEqual([{ at: {} }]);
  });

  test("refuses keep_keys without renew_record", async () => {
    expect(await refusal(transformer("keep_keys a"))).toMatch(/fluent.conf:3: .*`renew_record` must be true/);
  });
});

describe("record_transformer with enable_ruby", () => {
  test("keeps changes inside values, but not to the record itself", async () => {
    const config = withRuby(
      fields('u ${record["user"]}', 'x ${record["user"].delete("pw"); record["s"] << "!"; record.delete("n")}'),
    );
    expect(await through(config, '{"user":{"pw":1,"id":18446744073709551615},"s":"a","n":1.0}')).toEqual([
      '{"user":{"id":18446744073709551615},"s":"a!","n":1.0,"u":{"id":18446744073709551615},"x":1.0}',
    ]);
  });

  test("takes the time from a Time", async () => {
    const config = withRuby("renew_time_key at", "remove_keys at", fields('at ${Time.parse(record["at"])}'));
    expect(await through(`${config}\n${SHOW_TIME}`, { at: "2024-03-01T10:00:00.5+09:00" })).toEqual([
      '{"seen":"2024-03-01T01:00:00.500+00:00"}',
    ]);
  });

  test("does not evaluate event data", async () => {
    const hostile = { a: '#{1 + 1} ${tag} ] " \\', ["__proto__"]: 1 };
    const daemon = await start(
      withRuby(fields('b <${record["a"]}>', 'c ${[record["__proto__"], record["constructor"]]}')),
      hostile,
    );
    expect(await daemon.records(1)).toMatchObject([{ b: `<${hostile.a}>`, c: [1, null] }]);
  });

  test("fails only the event that raises, loops, allocates or nests without end", async () => {
    const code =
      'case record["n"] when 1 then nil + 1 when 2 then loop {} when 3 then "a" * 2**40 when 4 then a = []; a << a else 0 end';
    const daemon = await start(
      withRuby("ruby_timeout 0.05", fields(`x \${${code}}`)),
      ...[0, 1, 2, 3, 4, 5].map((n) => ({ n })),
    );
    expect(await daemon.records(2)).toEqual([0, 5].map((n) => ({ n, x: 0 })));
    expect(await daemon.records(4, "errors")).toEqual([1, 2, 3, 4].map((n) => ({ n })));
    expect(daemon.output).not.toContain("ExperimentalWarning");
  });

  test("refuses bad Ruby at load, with its line", async () => {
    expect(await refusal(withRuby(fields("a 1", "b ${record[}")))).toMatch(/fluent.conf:6: .*Ruby syntax error/);
  });
});

describe("record_modifier", () => {
  test("sets fields in order, then keeps the whitelist and replaces", async () => {
    const replace = "<replace>\nkey s\nexpression /(?<d>\\d+)/\nreplace <\\k<d>>\n</replace>";
    const config = modifier(
      "prepare_value @f = 2",
      "whitelist_keys s, none",
      fields('a ${record["n"] * @f}', 'b ${record["a"] + time.to_i}', "c text"),
      replace,
    );
    expect(await through(config, { time: 100, n: 2, s: "a1b22" })).toEqual([
      '{"s":"a<1>b<22>","a":4,"b":104,"c":"text"}',
    ]);
  });

  test("converts nested strings", async () => {
    expect(
      await through(modifier("char_encoding utf-8:us-ascii", "remove_keys $.a.b"), { a: { b: 1, é: ["é!", 1] } }),
    ).toEqual(['{"a":{"é":["?!",1]}}']);
  });

  test("lets an event go on, as far as it was changed, when an expression fails", async () => {
    const daemon = await start(modifier(fields("a set", 'b ${record["s"].upcase}', "c set")), { n: 1 }, { s: "x" });
    expect(await daemon.records(2)).toEqual([
      { n: 1, a: "set" },
      { s: "x", a: "set", b: "X", c: "set" },
    ]);
    expect(await daemon.records(1, "errors")).toEqual([{ n: 1, a: "set" }]);
  });

  test("as an output, emits under computed tags", async () => {
    const output = `<match app.**>\n@type record_modifier\ntag to.\${record["k"].downcase}\nremove_keys n\n</match>\n${withRuby(fields("tag ${tag}")).replace("app", "to")}`;
    const daemon = await start(output, { k: "A", n: 1 }, { k: "B" }, { n: 3 }, { k: "a" });
    expect((await daemon.records(3)).map(({ k, tag, n }) => [k, tag, n].join()).sort()).toEqual([
      "A,to.a,",
      "B,to.b,",
      "a,to.a,",
    ]);
    expect(await daemon.records(1, "errors")).toEqual([{ n: 3 }]);
  });

  test.each([
    ["remove_keys a\nwhitelist_keys b", "exclusive"],
    ["char_encoding klingon", "unknown encoding name - klingon"],
  ])("refuses %s", async (lines, message) => {
    expect(await refusal(modifier(lines))).toContain(message);
  });
});
