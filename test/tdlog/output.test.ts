import fs from "node:fs";
import { expect, test } from "vitest";
import { eventually, freePort, launch } from "../support/daemon.js";
import { QUICK, startConfig, startOutput } from "../support/output.js";
import { tdStandIn } from "./stand-in.js";

const KEY = "1/0123456789abcdef";
const time = 1_700_000_000;
const start = (td, params = "", key = KEY) =>
  startOutput(`@type tdlog\napikey ${key}\n${td.endpoints}\n${params}`, { buffer: `@type memory\n${QUICK}` });

test("td-agent's own configuration makes the database and table that the tag names", async () => {
  const td = await tdStandIn(KEY);
  const rig = await startConfig(`<match td.*.*>
    type tdlog
    apikey ${KEY}
    ${td.endpoints}
    auto_create_table
    buffer_type file
    buffer_path DIR/buffer/td
    flush_at_shutdown true
    <secondary>
      @type file
      path DIR/failed_records
    </secondary>
  </match>`);
  await rig.send("td.My-App.a", [{ time: "replaced", id: 2n ** 63n }, { user: "é" }]).safe;
  await rig.stop();
  const rows = [
    { time, id: 2n ** 63n },
    { user: "é", time },
  ];
  expect(td.databases).toEqual({ my_app: { a__: rows } });
});

test("retries after 503, 429 and a lost answer carry one id, and add no duplicate", async () => {
  const td = await tdStandIn(KEY, { app: { log: [] } });
  td.faults.push(
    (response) => response.writeHead(503).end(),
    (response) => response.writeHead(429, { "retry-after": "0" }).end(),
    (response, store) => store() && response.destroy(),
  );
  const rig = await start(td);
  await rig.send("app.log", [{ n: 1 }]).safe;
  expect([td.calls.length, new Set(td.calls).size]).toEqual([4, 1]);
  await rig.send("app.log", [{ n: 2 }]).safe;
  expect(td.databases.app.log.map(({ n }) => n)).toEqual([1, 2]);
});

test("a record of more than 512 keys goes to @ERROR alone", async () => {
  const td = await tdStandIn(KEY);
  const rig = await start(td, "database fixed\ntable rows");
  const wide = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${n}`, n]));
  await rig.send("any", [wide(512), wide(511)]).safe;
  expect(td.databases.fixed.rows).toEqual([{ ...wide(511), time }]);
  expect(rig.delivered).toEqual([wide(512)]);
});

test.each([
  ["a wrong key", "app.log", "", "1/wrong-key", "401"],
  ["a missing table", "app.other", "auto_create_table false", KEY, "404"],
  ["a tag of one part", "app", "", KEY, "does not end in DATABASE.TABLE"],
])("with %s, the chunk goes to the backup folder", async (_, tag, params, key, message) => {
  const td = await tdStandIn(KEY, { app: { log: [] } });
  const rig = await start(td, params, key);
  rig.send(tag, [{ n: 1 }]);
  await eventually(() => rig.log.includes("moved to the backup folder"));
  expect(rig.log).toContain(message);
  expect(rig.log).not.toContain(key);
  expect(fs.readdirSync(`${rig.dir}/state/backup/worker0/out`).length).toBeGreaterThan(0);
  expect(td.databases).toEqual({ app: { log: [] } });
});

test("a missing table stops the start, and a service that is down does not", async () => {
  const params = "database app\ntable log\nauto_create_table false";
  await expect(start(await tdStandIn(KEY), params)).rejects.toThrow("app.log does not exist");
  const host = `127.0.0.1:${await freePort()}`;
  const rig = await start({ endpoints: `use_ssl false\nendpoint ${host}\napi_endpoint ${host}` }, params);
  expect(rig.log).toMatch(/failed to check existence .*http:.*ECONNREFUSED/);
});

test("as a secondary, it formats the events of its primary", async () => {
  const td = await tdStandIn(KEY);
  const secondary = `<secondary>\n@type tdlog\napikey ${KEY}\n${td.endpoints}\n</secondary>`;
  const rig = await startOutput(`@type probe\n${secondary}`, { keys: "tag", buffer: `${QUICK}\nretry_max_times 2` });
  rig.beforeWrite = () => Promise.reject(new Error("down"));
  await rig.send("app.log", [{ n: 1 }]).safe;
  expect(td.databases.app.log).toEqual([{ n: 1, time }]);
});

test("a bad name is refused at load", async () => {
  await expect(start(await tdStandIn(KEY), "database A\ntable log")).rejects.toThrow("lower-case letters");
});

test("another import endpoint is warned of when tables would be made at the default one", async () => {
  const config = `<match a.b>\n@type tdlog\napikey ${KEY}\nendpoint 127.0.0.1:1\nbuffer_type memory\n</match>`;
  const daemon = launch(config, { args: ["-c", "fluent.conf", "--dry-run"] });
  await daemon.wait(() => daemon.output.includes('without "api_endpoint", tables are made at'), "the warning");
  expect(await daemon.ended()).toBe(0);
});
