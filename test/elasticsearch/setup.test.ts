import { expect, test } from "vitest";
import { eventually } from "../support/daemon.js";
import { standIn } from "./stand-in.js";
import { deliver, numbered, start } from "./support.js";

const files = {
  "legacy.json": '{"index_patterns": ["NAME-*"], /* one is enough */\n "settings": {"number_of_shards": 1}}',
  "modern.json": '{"index_patterns": ["logs*"], "data_stream": {}, "template": {"mappings": {}}}',
};
const LEGACY = "template_name logs\ntemplate_file DIR/legacy.json\n";
const puts = ({ calls }) => calls.filter((call) => call.startsWith("PUT"));

test("templates are installed without events, and existing ones only with template_overwrite", async () => {
  const cluster = await standIn();
  const params = `${LEGACY}templates {"other": "DIR/legacy.json"}\n`;
  await deliver(await start(cluster, params, { files }), numbered(1));
  await deliver(await start(cluster, params, { files }), numbered(1));
  expect(puts(cluster)).toEqual(["PUT /_template/logs", "PUT /_template/other"]);
  await start(cluster, `${params}template_overwrite true`, { files });
  await eventually(() => puts(cluster).length === 4);
});

test("a template with placeholders is installed once for each value", async () => {
  const cluster = await standIn();
  const params = `template_name t-\${tag}\ntemplate_file DIR/legacy.json\ncustomize_template {"NAME": "\${tag}"}`;
  const rig = await start(cluster, `${params}\ntemplate_overwrite true`, { files });
  for (const tag of ["a", 'B"', "a"]) await deliver(rig, numbered(1), tag);
  expect(puts(cluster)).toEqual(["PUT /_template/t-a", 'PUT /_template/t-B"']);
  expect(cluster.objects.get('_template/t-B"').index_patterns).toEqual(['b"-*']);
});

test("a refused template holds the events back, unless it may be given up", async () => {
  const cluster = await standIn();
  const params = `${LEGACY}use_legacy_template false\nmax_retry_putting_template 1\n`;
  const strict = await start(cluster, params, { files });
  strict.send("app", [{ n: 9 }]);
  await eventually(() => puts(cluster).length > 4);
  await strict.stop();
  expect(strict.log).toContain("PUT /_index_template/logs was answered with 400");
  await deliver(await start(cluster, `${params}fail_on_putting_template_retry_exceed false`, { files }), numbered(1));
  expect(cluster.documents()).toEqual(numbered(1));
});

test("a user who may not ask for the version can still write", async () => {
  const cluster = await standIn();
  cluster.intercept = ({ method }, response) => method === "GET" && response.writeHead(403).end();
  await deliver(await start(cluster), numbered(1));
  expect(cluster.documents()).toEqual(numbered(1));
});

test.each([
  ["index_name App", "app", "app-*", 51, "<app-default-{now/d}-000001>"],
  [
    "logstash_format true",
    "logstash-2023.11.14",
    "logstash-default-2023.11.14-*",
    53,
    "<logstash-default-2023.11.14-000001>",
  ],
])("ILM with %s gets its policy, template and write alias", async (params, alias, pattern, order, index) => {
  const cluster = await standIn();
  await deliver(await start(cluster, `${LEGACY}enable_ilm true\n${params}`, { files }), numbered(1));
  expect(puts(cluster)).toEqual(["PUT /_ilm/policy/logstash-policy", `PUT /_template/${alias}`, `PUT /${index}`]);
  const lifecycle = { "index.lifecycle.name": "logstash-policy", "index.lifecycle.rollover_alias": alias };
  const settings = { number_of_shards: 1, ...lifecycle };
  expect(cluster.objects.get(`_template/${alias}`)).toEqual({ index_patterns: pattern, order, settings });
  expect(cluster.objects.get(`_alias/${alias}`)).toEqual({ index, is_write_index: true });
  expect(cluster.documents(alias)).toHaveLength(1);
});

test("a first index that exists gets the deflector alias", async () => {
  const cluster = await standIn();
  cluster.objects.set("<app-shop-000001>", {});
  const params =
    'rollover_index true\nindex_name app\ndeflector_alias now\napplication_name Shop\nindex_date_pattern ""';
  await deliver(await start(cluster, LEGACY + params, { files }), numbered(1));
  expect(cluster.objects.get("_alias/now")).toEqual({ index: "<app-shop-000001>", is_write_index: true });
});

test("an Elasticsearch data stream is set up once, and a bad name harms only its chunk", async () => {
  const cluster = await standIn();
  const params = `data_stream_name logs-\${tag}\nid_key id`;
  const rig = await start(cluster, params, { type: "elasticsearch_data_stream" });
  await deliver(rig, [{ id: "x", "@timestamp": 1 }]);
  await deliver(rig, numbered(1), "a*");
  await deliver(rig, [{ id: "x" }, { n: 0 }]);
  expect(puts(cluster)).toEqual([
    "PUT /_ilm/policy/logs-app_policy",
    "PUT /_index_template/logs-app_template",
    "PUT /_data_stream/logs-app",
  ]);
  expect(cluster.documents("logs-app")).toEqual([
    { id: "x", "@timestamp": 1 },
    { n: 0, "@timestamp": expect.stringMatching(/^2023-11-1\dT.*\.0{9}[-+]/) },
  ]);
  expect(rig.dropped()).toEqual({ unrecoverable_error: 1 });
});

test("an OpenSearch data stream takes its template from template_file", async () => {
  const cluster = await standIn({ version: "2.17.0", distribution: "opensearch" });
  const params = "data_stream_name logs\ntemplate_file DIR/modern.json\ntime_key at\ntime_precision 0";
  await deliver(await start(cluster, params, { type: "opensearch_data_stream", files }), [{ at: "2020-01-02 03:04" }]);
  expect([...cluster.objects]).toEqual([["_index_template/logs_template", JSON.parse(files["modern.json"])]]);
  expect(cluster.documents("logs")[0]["@timestamp"]).toBe("2020-01-02T03:04:00+00:00");
});

test.each([
  ["user ana", '"user" needs "password"'],
  ["cloud_id name:bm8=\ncloud_auth a:b", "no Cloud ID"],
  ["hosts ftp://a", '"hosts" must hold'],
  ["template_name a\ntemplate_file DIR/none.json", "none.json cannot be used: ENOENT"],
  [`${LEGACY}enable_ilm true\ndeflector_alias a`, "cannot go with enable_ilm"],
  ["write_operation delete", "expected one of index"],
  ["data_stream_name Logs", "must be in lower case", "elasticsearch_data_stream"],
])("%j is refused", async (params, message, type = "elasticsearch") => {
  await expect(start(await standIn(), params, { files, type })).rejects.toThrow(message);
});
