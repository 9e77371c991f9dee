import net from "node:net";
import { expect, test } from "vitest";
import { send, workerPids } from "../daemon/support.js";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { probe } from "../support/graph.js";
import { FragileDisk } from "../support/power-loss.js";
import { get, metric, monitored, samples, server } from "./support.js";

const params = "stall_timeout 0.3";
const statuses = async (rig) => [(await rig.get("/healthz")).status, (await rig.get("/readyz")).status];

test("with a dead destination and a full buffer it is alive but not ready, until that recovers", async () => {
  const rig = await monitored(probe("flush_mode immediate\ntotal_limit_size 10\nretry_wait 1000"), { params });
  rig.beforeWrite = () => Promise.reject(new Error("down"));
  expect(await statuses(rig)).toEqual([200, 200]);
  const receipt = rig.send("a", [{ message: "more than ten bytes" }]);
  await eventually(() => rig.status("out").metrics().buffer_oldest_chunk_age > 1);
  expect(await statuses(rig)).toEqual([200, 503]);
  expect((await rig.get("/readyz")).text).toBe("worker 0: output out (probe) has a full buffer\n");
  rig.beforeWrite = () => {};
  rig.graph.flush();
  await receipt.safe;
  expect(await statuses(rig)).toEqual([200, 200]);
});

test("a buffer that has used up memory_buffer_limit is not ready either", async () => {
  const rig = await monitored(probe("flush_thread_count 0"), { system: { memory_buffer_limit: 10_000 } });
  await rig.send("a", [{ message: "x".repeat(9000) }]).accepted;
  expect(await statuses(rig)).toEqual([200, 503]);
});

test("nor is one whose disk is full", async () => {
  const dir = scratch();
  const disk = new FragileDisk(dir);
  const rig = await monitored(probe("@type file"), { dir });
  disk.failure = "ENOSPC";
  await expect(rig.send("a", [{}]).accepted).rejects.toThrow("cannot be written");
  expect(await statuses(rig)).toEqual([200, 503]);
});

test.each(["prometheus", "monitor_agent"])("%s is not alive while a delivery hangs", async (type) => {
  const rig = await monitored(probe("flush_mode immediate"), { type, params });
  const release = await new Promise((hanging) => {
    rig.beforeWrite = () => new Promise(hanging);
    rig.send("a", [{}]);
  });
  await eventually(() => rig.log.includes("the pipeline makes no progress"));
  expect(await statuses(rig)).toEqual([503, 503]);
  expect((await rig.get("/healthz")).text).toMatch(/^worker 0: output out \(probe\) has ended no attempt to deliver/);
  release();
  await eventually(async () => (await rig.get("/healthz")).status === 200);
});

test("it is not alive while a filter hangs", async () => {
  const rig = await monitored(`<filter **>\n@type probe\n@id stuck\n</filter>\n${probe("")}`, { params });
  rig.filter = () => new Promise(() => {});
  rig.send("a", [{}]);
  await eventually(async () =>
    (await rig.get("/healthz")).text.includes("filter stuck (probe) has passed on no event"),
  );
});

async function freePortPair() {
  for (;;) {
    const port = await freePort();
    const next = net.createServer();
    const free = await new Promise((resolve) =>
      next.on("error", () => resolve(false)).listen(port + 1, "127.0.0.1", () => resolve(true)),
    );
    await new Promise((resolve) => next.close(resolve));
    if (free) return port;
  }
}

test("several workers are shown apart and summed, and one that is stuck fails the probes of all", async () => {
  const port = await freePortPair();
  const inputs = [];
  while (inputs.length < 2) inputs.push(...[await freePort()].filter((free) => free !== port + 1));
  const sources = inputs.map((input, id) => `<worker ${id}>\n${server("forward", input)}</worker>\n`).join("");
  const daemon = await run(`<system>\nworkers 2\n</system>\n${sources}${server("prometheus", port, "stall_timeout 1")}
    <match app>\n@type prometheus\n${metric("seen", "counter")}</match>`);
  await daemon.logged("worker is now running worker=1");
  for (const id of [0, 1, 1]) await send(inputs[id], {});
  const seen = async (at, path) => samples((await get(at, path)).text, /^seen/);
  expect(await seen(port + 1, "/metrics")).toEqual(['seen{worker_id="1"} 2.0']);
  expect(await seen(port, "/aggregated_metrics")).toEqual(['seen{worker_id="0"} 1.0', 'seen{worker_id="1"} 2.0']);
  expect(await seen(port, "/summed_metrics")).toEqual(["seen 3.0"]);

  const [, pid] = workerPids(daemon);
  process.kill(pid, "SIGSTOP");
  try {
    await eventually(async () => (await get(port, "/healthz")).text.startsWith("worker 1 has not answered"));
    expect((await get(port, "/summed_metrics")).status).toBe(503);
  } finally {
    process.kill(pid, "SIGCONT");
  }
  await eventually(async () => (await get(port, "/readyz")).status === 200);
});
