import { expect, test } from "vitest";
import { capture, run } from "../support/daemon.js";
import { batchOf, build, eventsOf } from "./support.js";

async function filtered(config, records, parse = "@type json") {
  const { plugin, notes } = await build("filter", "parser", `key_name log\n${config}\n<parse>\n${parse}\n</parse>`);
  const errors = [];
  const events = eventsOf(plugin.filter(batchOf(records), { reject: (_event, error) => errors.push(error.message) }));
  return { events, records: events.map(([, json]) => json), errors, dropped: notes.dropped };
}

const UNUSABLE = [{ log: "words" }, {}, { log: 7 }, { log: '{"time":[]}' }];

test("each kind of failure is reported with its cause, and the events around it flow", async () => {
  const { records, errors } = await filtered("", [{ log: '{"n":1}' }, ...UNUSABLE, { log: '{"n":2}' }]);
  expect(records).toEqual(['{"n":1}', '{"n":2}']);
  expect(errors).toEqual([
    "pattern not matched with data 'words'",
    "log does not exist",
    "parse failed: log is not a string",
    "invalid time format: value = [], expected seconds since the epoch",
  ]);
});

test("without error events, failures pass with reserve_data and are counted without it", async () => {
  const quiet = "emit_invalid_record_to_error false";
  expect(await filtered(quiet, UNUSABLE)).toMatchObject({ records: [], errors: [], dropped: 4 });
  const records = UNUSABLE.map((record) => JSON.stringify(record));
  expect(await filtered(`${quiet}\nreserve_data true`, UNUSABLE)).toMatchObject({ records, errors: [], dropped: 0 });
});

test("each event of a list gets the record, and its own time or else the event's", async () => {
  const config = "reserve_data true\nremove_key_name_field true\ninject_key_prefix p_\nhash_value_field h";
  const record = { a: 1, log: '[{"n":1},{"time":9,"n":2}]', z: 2 };
  expect((await filtered(config, [record], "@type json\nestimate_current_event false")).events).toEqual([
    ["1700000000.000000005", '{"a":1,"z":2,"h":{"p_n":1}}'],
    ["9.000000000", '{"a":1,"z":2,"h":{"p_n":2}}'],
  ]);
});

test("a list that would multiply its record past max_expanded_size is refused alone", async () => {
  const list = `[${"{},".repeat(100_000)}{}]`;
  const { records, errors } = await filtered("reserve_data true", [{ log: list }, { log: "{}" }]);
  expect(records).toEqual(['{"log":"{}"}']);
  expect(errors).toEqual([expect.stringContaining("limit: max_expanded_size")]);
});

test("replace_invalid_sequence makes one question mark of each invalid sequence", async () => {
  const log = Buffer.from("61ff62e381efbfbdc3a9", "hex");
  const { records } = await filtered("replace_invalid_sequence true", [{ log }], "@type none");
  expect(records).toEqual(['{"message":"a?b?\ufffdé"}']);
});

test("the stdout filter prints the injected event and passes the original on", async () => {
  const daemon = await run(
    `
    <source>\n@type tail\ntag app\npath a.log\nread_from_head true\n<parse>\n@type json\n</parse>\n</source>
    <filter app>\n@type stdout\n<inject>\ntag_key tag\n</inject>\n</filter>
    <match app>\n${capture()}\n</match>`,
    { files: { "a.log": '{"time":1700000000.5,"n":1}\n' } },
  );
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
  await daemon.logged('2023-11-14 22:13:20.500000000 +0000 app: {"n":1,"tag":"app"}\n');
});
