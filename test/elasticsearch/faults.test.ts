import fs from "node:fs";
import { expect, test } from "vitest";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { NO_PROXIES } from "../support/http.js";
import { standIn } from "./stand-in.js";
import { deliver, numbered, sorted, start } from "./support.js";

const BUSY = [429, "es_rejected_execution_exception", "the queue is full"];
const isBulk = (request) => request.url.endsWith("_bulk");

test.each([
  ["elasticsearch", "", {}],
  ["elasticsearch_data_stream", "data_stream_name logs", {}],
  ["opensearch", "", { version: "2.17.0", distribution: "opensearch" }],
  ["opensearch_data_stream", "data_stream_name logs", { version: "3.0.0", distribution: "opensearch" }],
])("%s stores each event once through an outage, throttling and item failures", async (type, params, server) => {
  const cluster = await standIn(server);
  const rig = await start(cluster, `${params}\nbulk_message_request_threshold 4k`, { type });
  let requests = 0;
  cluster.intercept = (request, response) => {
    if (!isBulk(request)) return false;
    requests++;
    if (requests === 3) return request.socket.destroy();
    if (requests === 5) return response.writeHead(429, { "retry-after": "0" }).end();
    if (requests === 7) return response.writeHead(503).end();
    return requests === 9 && response.end("<html>a proxy's page</html>");
  };
  const failed = new Set();
  cluster.failItem = ({ source: { n } }) => n % 7 === 0 && !failed.has(n) && failed.add(n) && BUSY;
  await deliver(rig, numbered(1000));
  expect(sorted(cluster.documents()).map(({ n }) => ({ n }))).toEqual(numbered(1000));
  expect([requests > 9, failed.size]).toEqual([true, 143]);
  expect([rig.dropped(), rig.delivered]).toEqual([{}, []]);
});

test("a chunk stays in the buffer while one item fails, and only that item is sent again", async () => {
  const cluster = await standIn();
  cluster.failItem = ({ source }) => source.n === 1 && [403, "cluster_block_exception", "read-only"];
  const rig = await start(cluster);
  let committed = false;
  const safe = deliver(rig, numbered(3)).then(() => {
    committed = true;
  });
  await eventually(() => cluster.bulks.length >= 4);
  expect(committed).toBe(false);
  expect(rig.log).toContain("did not take 1 of 3 events: 403 cluster_block_exception: read-only");
  cluster.failItem = () => undefined;
  await safe;
  expect(new Set(cluster.bulks.slice(1).map((items) => items.map(({ text }) => text).join()))).toEqual(
    new Set(['{"n":1}']),
  );
  expect(sorted(cluster.documents())).toEqual(numbered(3));
});

test("rejected documents go to @ERROR once, with the reason in the log", async () => {
  const cluster = await standIn();
  let shardless = true;
  cluster.failItem = ({ source: { n } }) => {
    if (n === 0) return [400, "document_parsing_exception", "failed to parse field [n]"];
    if (n !== 1 || !shardless) return undefined;
    shardless = false;
    return [400, "validation_exception", "this cluster currently has [1000]/[1000] maximum normal shards open"];
  };
  const rig = await start(cluster);
  await deliver(rig, numbered(3));
  await rig.stop();
  expect(rig.delivered).toEqual([{ n: 0 }]);
  expect(rig.log).toContain("400 document_parsing_exception: failed to parse field [n]");
  expect(sorted(cluster.documents())).toEqual(numbered(2, 1));
});

test("an id or index that would fail the whole request fails its event alone", async () => {
  const cluster = await standIn();
  const rig = await start(cluster, "id_key id\ntarget_index_key to\ninclude_index_in_url true");
  const bad = [{ id: "" }, { id: "x".repeat(513) }, { id: { a: 1 } }, { to: ".." }, { to: "" }, { to: "a/b?c" }];
  await deliver(rig, [...bad, { id: 'quo"te\n' }]);
  await rig.stop();
  expect([...cluster.indices.get("fluentd").keys()]).toEqual(['quo"te\n']);
  expect(rig.delivered).toHaveLength(bad.length);
  expect(cluster.requests.map(({ url }) => url)).toEqual(["/", "/a%2Fb%3Fc/_bulk", "/fluentd/_bulk"]);
});

test("an oversized request is split, and an oversized document goes to @ERROR", async () => {
  const cluster = await standIn();
  cluster.maxContentLength = 2000;
  const rig = await start(cluster);
  const giant = { text: "x".repeat(3000) };
  await deliver(rig, [...numbered(200), giant, ...numbered(200, 200)]);
  await eventually(() => rig.delivered.length > 0);
  expect([cluster.documents(), rig.delivered]).toEqual([numbered(400), [giant]]);
  const [calls, bulks] = [cluster.calls.length, cluster.bulks.length];
  await deliver(rig, numbered(400));
  expect(cluster.calls.length - calls).toBe(cluster.bulks.length - bulks);
});

test("hosts take turns, and a dead one is left out", async () => {
  const nodes = [await standIn(), await standIn()];
  const hosts = `127.0.0.1:${await freePort()}, 127.0.0.1:${nodes[0].port},http://127.0.0.1:${nodes[1].port}`;
  const rig = await start(nodes[0], `hosts ${hosts}`);
  for (const record of numbered(4)) await deliver(rig, [record]);
  expect(nodes.map((node) => node.documents().length)).toEqual([2, 2]);
  expect(rig.log.match(/a node failed/g)).toHaveLength(1);
  expect(rig.log).not.toContain("failed to flush");
});

test("a silent node runs into request_timeout", async () => {
  const cluster = await standIn();
  cluster.intercept = () => cluster.calls.length === 2;
  const rig = await start(cluster, "request_timeout 0.5s");
  await deliver(rig, numbered(1));
  expect(rig.log).toContain("stalled for 0.5 s");
  expect(cluster.documents()).toEqual(numbered(1));
});

test("the version is asked for again when an upgraded cluster refuses types", async () => {
  const cluster = await standIn({ version: "7.17.0" });
  const rig = await start(cluster);
  await deliver(rig, [{ n: 0 }]);
  cluster.version.number = "8.0.0";
  await deliver(rig, [{ n: 1 }]);
  expect(cluster.bulks.map(([{ meta }]) => meta._type)).toEqual(["_doc", undefined]);
});

test.each([
  ["as they were sent", "remove_keys x", { n: 1, tag: "app" }],
  ["as they came, if their id was removed", "remove_keys x\nid_key x", { n: 1, x: "b" }],
])("retry_tag hands failed items to another route %s", async (_how, params, expected) => {
  const cluster = await standIn();
  cluster.failItem = ({ source }) => source.n === 1 && BUSY;
  const before = "<match again>\n@type relabel\n@label @ERROR\n</match>";
  const rig = await start(cluster, `retry_tag again\ninclude_tag_key true\n${params}`, { before, keys: "tag" });
  await deliver(rig, [
    { n: 0, x: "a" },
    { n: 1, x: "b" },
  ]);
  await rig.stop();
  expect([cluster.bulks.length, rig.delivered]).toEqual([1, [expected]]);
});

test.each([
  ["unrecoverable_error_types es_rejected_execution_exception", false, "unrecoverable_error"],
  ["ignore_exceptions Elastic::Transport::Transport::Errors::ServiceUnavailable", true, "unrecoverable_error"],
  ["ignore_exceptions Elastic::Transport::Transport::ServerError\nexception_backup false", true, "ignored_exception"],
  ["unrecoverable_record_types es_rejected_execution_exception\nemit_error_label_event false", false, "rejected"],
])("%s ends the retries, and the events are counted", async (params, failsWhole, reason) => {
  const cluster = await standIn();
  cluster.failItem = () => BUSY;
  cluster.intercept = (request, response) => failsWhole && isBulk(request) && response.writeHead(503).end();
  const rig = await start(cluster, params, { type: "opensearch" });
  await deliver(rig, numbered(2));
  expect(rig.dropped()).toEqual({ [reason]: 2 });
});

test("the daemon starts without its cluster, and a kill in a partial failure loses no tailed line", async () => {
  const cluster = await standIn();
  await new Promise((resolve) => cluster.server.close(resolve));
  const lines = numbered(500).map((record) => `${JSON.stringify(record)}\n`);
  const dir = scratch({ "in.log": lines.join(""), "template.json": '{"index_patterns":["fluentd"]}' });
  const config = `<source>\n@type tail\npath in.log\npos_file in.pos\nread_from_head true\ntag app\nformat json\n</source>
    <match app>\ntype elasticsearch\nhost 127.0.0.1\nport ${cluster.port}\nid_key n\ntemplate_name logs
    template_file template.json\nflush_interval 0.1s\nretry_wait 0.1s\nmax_retry_wait 0.2s\nnum_threads 2\n</match>`;
  const first = await run(config, { dir, env: NO_PROXIES });
  await first.logged("failed to flush the buffer");
  cluster.failItem = ({ source }) => source.n % 2 === 1 && BUSY;
  cluster.server.listen(cluster.port, "127.0.0.1");
  await first.logged("did not take");
  process.kill(first.pid, "SIGKILL");
  await first.ended();
  expect(cluster.calls.slice(0, 4)).toEqual(["GET /", "GET /_template/logs", "PUT /_template/logs", "POST /_bulk"]);
  cluster.failItem = () => undefined;
  const second = await run(fs.readFileSync(`${dir}/fluent.conf`, "utf8"), { dir, env: NO_PROXIES });
  await second.wait(() => cluster.documents().length === 500, "all documents");
  expect(sorted(cluster.documents())).toEqual(numbered(500));
});

test("a rejected item names its own event, wherever that lies in a long chunk", async () => {
  const cluster = await standIn();
  cluster.failItem = ({ source: { n } }) => n % 997 === 0 && [400, "mapper_parsing_exception", "no"];
  const rig = await start(cluster, "bulk_message_request_threshold 400k");
  const records = numbered(6000).map(({ n }) => ({ n, text: "x".repeat(n % 400) }));
  await deliver(rig, records);
  await eventually(() => rig.delivered.length === 7);
  expect(rig.delivered).toEqual(records.filter(({ n }) => n % 997 === 0));
  expect(cluster.documents()).toHaveLength(5993);
});
