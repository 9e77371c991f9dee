import fc from "fast-check";
import { BatchBuilder, Writer } from "fluentd-ts/plugin";
import { extractSection, injectSection } from "fluentd-ts/plugin/fields";
import { expect, test } from "vitest";
import { batchOf, build, buildSection, eventsOf, parser } from "./support.js";

function write(formatter, record) {
  const out = new Writer();
  for (const event = batchOf([record]).cursor(); event.next(); ) formatter.format(event, out);
  return out.take().toString();
}

const RECORD = { a: "x\ty", n: { b: [1, null] } };

test.each([
  ["json", "newline crlf", '{"a":"x\\ty","n":{"b":[1,null]}}\r\n'],
  ["hash", "add_newline false", '{"a"=>"x\\ty", "n"=>{"b"=>[1, nil]}}'],
  ["ltsv", "replacement <tab>\nlabel_delimiter =", 'a=x<tab>y\tn={"b"=>[1, nil]}\n'],
  ["tsv", "keys gone,a\ndelimiter ;", ";x\ty\n"],
  ["csv", "fields $.n.b[0],gone,a\ndelimiter TAB\nforce_quotes false", '1\t\t"x\ty"\n'],
  ["single_value", "", "\n"],
  ["out_file", "time_type float\ndelimiter COMMA", '1700000000.000000005,app,{"a":"x\\ty","n":{"b":[1,null]}}\n'],
  ["stdout", "time_format %s\noutput_type single_value\nmessage_key a", "1700000000 app: x\ty\n"],
])("%s with %j", async (type, config, expected) => {
  const { plugin, notes } = await build("formatter", type, config);
  expect(write(plugin, RECORD)).toBe(expected);
  expect(notes.warnings).toEqual([]);
});

test("the stdout format reports a zone, which it does not use", async () => {
  const { plugin, notes } = await build("formatter", "stdout", "timezone +09:17\ntime_format %z");
  expect(write(plugin, RECORD)).not.toContain("+0917");
  expect(notes.warnings).toEqual([expect.stringMatching(/"timezone" .* has no effect/)]);
});

test("a time parameter on a format without a time is reported", async () => {
  const { notes } = await build("formatter", "json", "time_format %F");
  expect(notes.warnings).toEqual([expect.stringContaining('"time_format" of <test> has no effect')]);
});

test("the csv parser reads back what the csv formatter writes", async () => {
  const { plugin } = await build("formatter", "csv", "fields a,b\nforce_quotes false");
  const parse = await parser("csv", "keys a,b");
  const cell = fc.option(fc.string({ unit: fc.constantFrom(...'a,"\r\n é'), maxLength: 40 }));
  const check = (a, b) => void expect(parse(write(plugin, { a, b })).records).toEqual([JSON.stringify({ a, b })]);
  fc.assert(fc.property(cell, cell, check), { seed: 4180, numRuns: 1000 });
});

test("escape_formulas defuses text that a spreadsheet would compute, and leaves numbers", async () => {
  const { plugin } = await build("formatter", "csv", "fields a,b,c,d,e\nescape_formulas true\nforce_quotes false");
  const record = { a: '=HYPERLINK("x")', b: "@a", c: "-1+2", d: "-1.5", e: -2 };
  expect(write(plugin, record)).toBe(`"'=HYPERLINK(""x"")",'@a,'-1+2,-1.5,-2\n`);
});

test("<inject> overwrites in place, and without keys gives the event itself", async () => {
  const event = batchOf([{ at: "old", n: 1 }]).cursor();
  event.next();
  expect((await buildSection(injectSection(), "")).value.apply(event)).toBe(event);
  const { value } = await buildSection(injectSection(), "time_key at\ntime_type unixtime_nanos\nworker_id_key w");
  expect([...value.apply(event).fields()]).toEqual(Object.entries({ at: 1700000000000000005n, n: 1, w: 0 }));
});

test("<extract> takes the tag and the time out of the open event", async () => {
  const { value } = await buildSection(extractSection(), "tag_key tag\ntime_key at\nkeep_time_key true");
  const events = new BatchBuilder();
  events.add({ tag: "web", at: "12.5" });
  events.reopen();
  expect([value.takeTag(events), value.takeTag(events), value.takeTime(events)]).toEqual(["web", undefined, true]);
  events.end();
  expect(eventsOf(events.finish("app"))).toEqual([["12.500000000", '{"at":"12.5"}']]);
});
