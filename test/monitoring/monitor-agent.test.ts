import { expect, test } from "vitest";
import { apiPages } from "../../plugins/input/monitor_agent/api.ts";
import { eventually } from "../support/daemon.js";
import { probe } from "../support/graph.js";
import { monitored } from "./support.js";

const ROUTES = `
<label @LATER>\n${probe("", { id: "later" })}</label>
<filter app.**>\n@type grep\n@id sieve\n</filter>
<match app.**>
  @type copy
  @id both
  <store>
    @type probe
    @id out
    password hunter2
    endpoint https://me:hunter2@example.invalid/
    <buffer time>\ntimekey 60\nflush_mode immediate\nretry_wait 100\n</buffer>
    <secondary>\n@type secondary_file\ndirectory DIR/failed\n</secondary>
  </store>
</match>
`;
const agent = (params = "", routes = ROUTES) =>
  monitored(routes, { type: "monitor_agent", params: `@id agent\n${params}` });
const plugins = async (rig, query = "") => JSON.parse((await rig.get(`/api/plugins.json${query}`)).text).plugins;

test("plugins are listed in Fluentd's order, and found by id, type and tag", async () => {
  const rig = await agent();
  const ids = async (query) => (await plugins(rig, query)).map(({ plugin_id }) => plugin_id);
  expect((await ids()).slice(1)).toEqual(["agent", "both", "out", "sieve", "later"]);
  const queries = ["?@id=out", "?type=grep", "?tag=app.x", "?tag=other"];
  expect(await Promise.all(queries.map(ids))).toEqual([["out"], ["sieve"], ["both"], []]);
  expect((await rig.get("/api/plugins/?id=sieve")).text).toBe(
    "plugin_id:sieve\tplugin_category:filter\ttype:grep\toutput_plugin:false\tretry_count:\temit_records:0\temit_size:0\n",
  );
  expect(await rig.get("/other")).toMatchObject({ status: 404, text: '{"message":"Not found"}' });
  expect(JSON.parse((await rig.get("/api/config.json")).text)).toMatchObject({ pid: process.pid, version: "1.19.3" });
  expect((await rig.get("/api/plugins.json?debug=1")).text).not.toMatch(/"(config|retry|instance_variables)"/);
});

test("a failing output shows its buffer and its retry, and no secret", async () => {
  const rig = await agent("include_config true\ninclude_retry true\ninclude_debug_info true");
  rig.beforeWrite = () => Promise.reject(new Error("down"));
  rig.send("app", [{}]).safe.catch(() => {});
  await eventually(() => rig.log.includes("failed to flush"));
  const [out] = await plugins(rig, "?id=out&with_ivars=dropped");
  expect(out).toMatchObject({
    config: { "@type": "probe", password: "xxxxxx" },
    output_plugin: true,
    buffer_queue_length: 1,
    buffer_timekeys: [1699999980],
    retry_count: 1,
    emit_records: 1,
    retry: { steps: 0, next_time: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [-+]\d{4}$/) },
    instance_variables: { dropped: {} },
  });
  expect((await rig.get("/api/plugins.json?debug=1")).text).not.toContain("hunter2");
});

test("without a bind of its own, other hosts get statistics but no configuration", async () => {
  const rig = await agent();
  const settings = { include_config: true, include_retry: true, include_debug_info: true };
  const ask = async (path, address, hasBind = false) => {
    const pages = apiPages(settings, { given: () => hasBind, plugins: () => rig.graph.plugins(), system: {} });
    return (await pages[path]({ address, query: "debug=1" })).body;
  };
  const remote = await ask("/api/plugins.json", "192.0.2.1");
  expect(remote).toContain("buffer_queue_length");
  expect(remote).not.toMatch(/"(config|instance_variables)"/);
  await expect(ask("/api/config", "192.0.2.1")).rejects.toMatchObject({ status: 403 });
  expect(await ask("/api/plugins.json", "::1")).toContain('"config"');
  expect(await ask("/api/plugins.json", "192.0.2.1", true)).toContain('"config"');
});

test("with a tag, the statistics are emitted as events", async () => {
  const rig = await agent("tag stats\nemit_interval 0.05", probe("flush_mode immediate", { pattern: "stats" }));
  await eventually(() => rig.delivered.some(({ plugin_id, emit_records }) => plugin_id === "out" && emit_records > 0));
  expect(rig.delivered[1]).toMatchObject({ plugin_id: "agent", plugin_category: "input", retry_count: null });
});
