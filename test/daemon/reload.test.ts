import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort, listen, run, scratch } from "../support/daemon.js";
import { reloadUnderLoad } from "../torture/reload-load.js";
import { forwardSource, pipeline, reload, send } from "./support.js";

/** The versions that the next events get, one for each worker. */
async function versions(daemon, port, workers = 1) {
  const before = daemon.lines("out/events.log").length;
  for (let n = 0; n < workers; n++) await send(port, { n });
  return [...new Set((await daemon.records(before + workers)).slice(before).map(({ version }) => version))];
}

describe.each([1, 2])("with %i workers", (workers) => {
  const system = `workers ${workers}`;

  test("SIGHUP and SIGUSR2 reload, and a port that is no longer named closes", async () => {
    const [port, extra] = [await freePort(), await freePort()];
    const daemon = await run(pipeline(port, 1, system) + forwardSource(extra));
    expect(await reload(daemon, pipeline(port, 2, system), "SIGHUP")).toBe(true);
    expect(await versions(daemon, port, workers)).toEqual(["2"]);
    expect(await reload(daemon, pipeline(port, 3, system), "SIGUSR2")).toBe(true);
    expect(await versions(daemon, port, workers)).toEqual(["3"]);
    await expect(send(extra, {})).rejects.toThrow("ECONNREFUSED");
  });

  test("a configuration that cannot be read, built or started leaves the former one running", async () => {
    const port = await freePort();
    const server = net.createServer();
    onTestFinished(() => void server.close());
    const taken = await listen(server);
    const daemon = await run(pipeline(port, 1, system));
    const inLastWorker = (text) => `${pipeline(port, 2, system)}<worker ${workers - 1}>\n${text}\n</worker>`;
    for (const bad of ["<match", inLastWorker("<source>\n@type tail\n</source>"), inLastWorker(forwardSource(taken))]) {
      expect(await reload(daemon, bad)).toBe(false);
      expect(await versions(daemon, port, workers)).toEqual(["1"]);
    }
    expect(await reload(daemon, pipeline(port, 3, system))).toBe(true);
    expect(await versions(daemon, port, workers)).toEqual(["3"]);
  });
});

test("a reload applies the log format, and says which settings need a restart", async () => {
  const daemon = await run("");
  expect(await reload(daemon, `<system>\nworkers 2\nrpc_endpoint ${await freePort()}\n</system>`)).toBe(true);
  expect(daemon.output).toContain('keep their values until a restart names=["workers", "rpc_endpoint"]');
  daemon.signal("SIGHUP");
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, "<system>\n<log>\nformat json\n</log>\n</system>");
  daemon.signal("SIGUSR2");
  await daemon.logged('"message":"the new configuration is now running"');
});

test("a memory buffer's chunks outlive a reload that mends their destination", async () => {
  const bodies = [];
  const receiver = http.createServer((request, response) =>
    request.on("data", (data) => bodies.push(String(data))).on("end", () => response.end()),
  );
  onTestFinished(() => void receiver.close());
  const [port, dead, alive] = [await freePort(), await freePort(), await listen(receiver)];
  const config = (to) =>
    `${forwardSource(port)}<match app>\n@type http\nendpoint http://127.0.0.1:${to}/\n<buffer>\nflush_mode immediate\n</buffer>\n</match>`;
  const daemon = await run(config(dead));
  await send(port, { n: 1 });
  await daemon.logged("ECONNREFUSED");
  expect(await reload(daemon, config(alive))).toBe(true);
  await daemon.wait(() => bodies.length > 0, "the delivery");
  expect(bodies).toEqual(['{"n":1}\n']);
});

test("watch_config follows a ConfigMap's symlink swap, past a broken version, and sees a new included file", async () => {
  const port = await freePort();
  const version = (n) => `@include extra-*.conf\n${pipeline(port, n, "watch_config true\nwatch_config_interval 0.05")}`;
  const dir = scratch({ "..1/fluent.conf": version(1), "..2/fluent.conf": "<broken", "..3/fluent.conf": version(3) });
  const swap = (n) => {
    fs.symlinkSync(`..${n}`, `${dir}/..next`);
    fs.renameSync(`${dir}/..next`, `${dir}/..data`);
    fs.rmSync(`${dir}/..${n - 1}`, { recursive: true, force: true });
  };
  swap(1);
  fs.symlinkSync("..data/fluent.conf", `${dir}/fluent.conf`);
  const daemon = await run(undefined, { dir });
  swap(2);
  await daemon.logged("Failed to reload");
  swap(3);
  await daemon.logged("the new configuration is now running");
  expect(await versions(daemon, port)).toEqual(["3"]);
  fs.writeFileSync(`${dir}/extra-1.conf`, "<match added>\n@type null\n</match>");
  await daemon.logged('adding match pattern="added"');
});

test("RPC serves Fluentd's routes on loopback", async () => {
  const [port, rpc] = [await freePort(), await freePort()];
  const config = (version) =>
    pipeline(port, version, `rpc_endpoint ${rpc}\nenable_get_dump true`).replace(
      "immediate",
      "interval\nflush_interval 1h",
    );
  const call = (route, headers) =>
    new Promise((resolve, reject) => {
      const request = http.get(
        { host: "127.0.0.1", port: rpc, path: `/api/${route}`, headers, agent: false },
        async (response) => {
          resolve([response.statusCode, JSON.parse((await response.toArray()).join(""))]);
        },
      );
      request.on("error", reject);
    });
  const OK = [200, { ok: true }];
  const daemon = await run(config(1));
  expect(daemon.output).not.toContain("no authentication");
  for (const route of ["config.reload", "config.gracefulReload", "processes.zeroDowntimeRestart"]) {
    fs.writeFileSync(`${daemon.dir}/fluent.conf`, config(route));
    expect(await call(route)).toEqual(OK);
    expect(await call("config.getDump")).toEqual([
      200,
      { ok: true, conf: expect.stringContaining(`version ${route}`) },
    ]);
  }
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, "<match");
  expect(await call("config.reload")).toEqual([500, { ok: false, error: expect.stringContaining("fluent.conf:1") }]);
  expect(await call("config.dump")).toEqual(OK);
  await daemon.logged("dump in-memory config: <ROOT>");
  expect((await call("nothing"))[0]).toBe(404);
  expect((await call("processes.killWorkers", { "sec-fetch-site": "cross-site" }))[0]).toBe(403);
  await send(port, { n: 1 });
  expect(await call("plugins.flushBuffers")).toEqual(OK);
  await daemon.records(1);
  await daemon.stop();

  for (const route of ["interruptWorkers", "killWorkers", "flushBuffersAndKillWorkers"]) {
    const doomed = await run(`<system>\nrpc_endpoint 127.0.0.1:${rpc}\n</system>`);
    expect((await call("config.getDump"))[0]).toBe(404);
    expect(await call(`processes.${route}`)).toEqual(OK);
    expect(await doomed.ended()).toBe(0);
  }
});

test.each([
  [100, 1],
  [20, 2],
])(
  "%i reloads of %i workers under load lose nothing and refuse no connection",
  { timeout: 180_000 },
  async (reloads, workers) => {
    const result = await reloadUnderLoad({ reloads, workers, dir: scratch() });
    expect(result).toMatchObject({ reloads, failedConnections: [], lost: 0, invented: 0, status: 0 });
    // Only a write that a stalled machine makes a reload cut off may be repeated.
    if (!result.log.includes("failed to flush")) expect(result.duplicates).toBe(0);
    expect(result.forwarded).toBeGreaterThan(reloads);
    expect(result.tailed).toBeGreaterThan(reloads);
  },
);
