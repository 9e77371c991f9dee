import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { WholeFloat } from "../../src/event/value.ts";
import { standIn } from "./stand-in.js";
import { deliver, start } from "./support.js";

const OPEN = { distribution: "opensearch" };

/** The items that the cluster gets for the records. */
async function sent(params, records, options = {}) {
  const cluster = await standIn(options.server);
  const rig = await start(cluster, params, options);
  await deliver(rig, records, "app.Web");
  await rig.stop();
  return Object.assign(cluster.bulks.flat(), { rig, cluster });
}

test.each([
  ["elasticsearch", { version: "7.17.0" }, "", "_doc"],
  ["elasticsearch", { version: "7.17.0" }, "suppress_type_name true", undefined],
  ["elasticsearch", { version: "8.15.0" }, "type_name _doc", undefined],
  ["elasticsearch", { version: "9.1.0" }, "", undefined],
  ["elasticsearch", { version: "2.17.0", ...OPEN }, "", undefined],
  ["opensearch", { version: "1.3.0", ...OPEN }, "", "_doc"],
  ["opensearch", { version: "2.17.0", ...OPEN }, "", undefined],
  ["opensearch", { version: "7.10.2", ...OPEN }, "", undefined],
])("%s writes for %o %s", async (type, server, params, _type) => {
  const [{ meta }] = await sent(`${params}\nrouting_key user`, [{ user: "ana" }], { type, server });
  expect(meta).toEqual({ _index: "fluentd", _type, routing: "ana" });
});

test("values stay exact, also through gzip", async () => {
  const record = new Map([
    ["big", 2n ** 63n + 1n],
    ["404", new WholeFloat(1)],
    ["text", "a\nb\udcff"],
  ]);
  const { 0: item, cluster } = await sent("compression_level best_speed", [record]);
  expect(item.text).toBe('{"big":9223372036854775809,"404":1.0,"text":"a\\nb\ufffd"}');
  expect(cluster.requests[1].headers["content-encoding"]).toBe("gzip");
});

test("placeholders fill the index and the pipeline, and cannot break the action line", async () => {
  const params = `index_name \${tag[1]}-%Y\npipeline \${team}`;
  const items = await sent(params, [{ team: 'a"}}\n' }], { keys: "tag,time,team", buffer: "timekey 1d" });
  expect(items[0].meta).toEqual({ _index: "web-2023", pipeline: 'a"}}\n' });
});

test("each record's own time and zone choose its index", async () => {
  const times = ["2021-06-30T23:59:59.25-04:00", "2021-07-01T05:59:59.5+02:00", "2021-06-30T23:59:59.75-04:00"];
  const params = "logstash_format true\nutc_index false\ntime_key at\ntime_precision 2\nremove_keys at";
  const items = await sent(
    params,
    times.map((at) => ({ at })),
  );
  expect(items.map(({ index, source }) => `${index} ${source["@timestamp"]}`)).toEqual([
    "logstash-2021.06.30 2021-06-30T23:59:59.25-04:00",
    "logstash-2021.06.30 2021-06-30T23:59:59.75-04:00",
    "logstash-2021.07.01 2021-07-01T05:59:59.50+02:00",
  ]);
});

test("an unreadable time is reported, and the event's is used", async () => {
  const { 0: item, rig } = await sent("logstash_format true\ntime_key at", [{ at: "soon" }]);
  expect(item.index).toBe("logstash-2023.11.14");
  expect(rig.delivered).toEqual([{ tag: "app.Web", time: 1700000000, format: null, value: "soon" }]);
});

test("flatten_hashes and the chunk id", async () => {
  const params = "flatten_hashes true\nflatten_hashes_separator .\n<metadata>\ninclude_chunk_id true\n</metadata>";
  const [{ source }] = await sent(params, [{ a: { b: { c: 1 }, list: [{ d: 2 }], empty: {} } }]);
  expect(source).toEqual({ "a.b.c": 1, "a.list": [{ d: 2 }], chunk_id: expect.stringMatching(/^[\da-f]{32}$/) });
});

test.each([
  ["", { id: 1, a: 1 }, { doc: { id: 1, a: 1 }, doc_as_upsert: true }],
  ["remove_keys_on_update a,z", { id: 1, a: 1 }, { doc: { id: 1 }, upsert: { id: 1, a: 1 } }],
  ["remove_keys_on_update_key k", { id: 1, a: 1, k: ["id"] }, { doc: { a: 1 }, upsert: { id: 1, a: 1 } }],
  ["suppress_doc_wrap true\nremove_keys id", { id: 1, doc: {}, upsert: {} }, { doc: {}, upsert: {} }],
])("upsert with %s", async (params, record, body) => {
  const [{ action, source }] = await sent(`write_operation upsert\nid_key id\n${params}`, [record]);
  expect([action, source]).toEqual(["update", body]);
});

test("events without an id are counted or go to @ERROR, as does an update of nothing", async () => {
  const records = [{ n: 0 }, { id: 1 }, { id: 1 }];
  const created = await sent("write_operation create\nid_key id", records);
  expect([created.length, created.rig.dropped(), created.rig.delivered]).toEqual([2, { missing_id: 1 }, []]);
  const updated = await sent("write_operation update\nid_key id\nemit_error_for_missing_id true", records);
  expect(updated.rig.delivered).toEqual(records);
});

test("target_index_affinity updates documents in the index that has them", async () => {
  const cluster = await standIn();
  const rig = await start(
    cluster,
    "logstash_format true\nwrite_operation upsert\nid_key id\ntarget_index_affinity true",
  );
  const records = (count) => Array.from({ length: count }, (_, id) => ({ id }));
  await deliver(rig, records(30), "app", 1600000000);
  await deliver(rig, records(31));
  expect([...cluster.indices].map(([name, { size }]) => [name, size])).toEqual([
    ["logstash-2020.09.13", 30],
    ["logstash-2023.11.14", 1],
  ]);
});

const hashed = (type, seed) => createHash(type).update(seed).digest("base64");
const SEEDED = "use_record_as_seed true\n";

test.each([
  ["elasticsearch", `${SEEDED}use_entire_record true`, hashed("sha1", "|a|[1, 2]|b|é")],
  ["opensearch", `${SEEDED}use_entire_record true`, hashed("sha1", "|b|é|a|[1, 2]")],
  [
    "elasticsearch",
    `${SEEDED}record_keys a,none,b\ninclude_tag_in_seed true\ninclude_time_in_seed true\nhash_type md5`,
    hashed("md5", "app.Web_1700000000_1_2__é"),
  ],
  ["elasticsearch", "", expect.stringMatching(/^[A-Za-z\d+/]{48}$/)],
])("%s_genid with %j", async (product, params, id) => {
  const before = `<filter **>\n@type ${product}_genid\n${params}\n</filter>`;
  const record = { b: "é", a: [1, 2] };
  const [item] = await sent("id_key _hash\nremove_keys _hash", [record], { before });
  expect([item.id, item.source]).toEqual([id, record]);
});

test.each(["", "remove_keys absent"])("@timestamp goes last, also in an empty record %s", async (params) => {
  const items = await sent(`include_timestamp true\n${params}`, [{}, { a: {} }, { "@timestamp": "2024-01-02" }]);
  expect(items.map(({ source }) => Object.keys(source))).toEqual([["@timestamp"], ["a", "@timestamp"], ["@timestamp"]]);
});
