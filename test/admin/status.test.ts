import fs from "node:fs";
import { expect, test } from "vitest";
import { command, get, httpOutput, runWithAdmin } from "../support/admin.js";
import { freePort } from "../support/daemon.js";
import { httpServer } from "../support/http.js";

const plugin = ({ plugins }, name) => plugins.find((one) => one.name === name);
const top = ({ port }, ...flags) => command(["top", "--admin", `${port}`, ...flags]).finished();

test("a stuck output is named with its cause, without secrets, until it recovers", async () => {
  let failing = true;
  const { port } = await httpServer((_request, response) =>
    failing ? response.writeHead(503).end("no luck with s3cr3t-key \x1b[2J") : response.end(),
  );
  const other = "<filter none>\n@type record_transformer\n<record>\napi_key s3cr3t-key\n</record>\n</filter>\n";
  const daemon = await runWithAdmin(other + httpOutput("store", port));
  await daemon.send("app", [{ n: 1 }, { n: 2 }]);
  const status = await daemon.reportWhere(({ problems }) => problems.length > 0);
  expect(status.problems).toMatchObject([
    { severity: "error", title: "Output store is stuck: the destination answers with a server error" },
  ]);
  expect(plugin(status, "store")).toMatchObject({ eventsIn: 2, buffer: { events: 2, queuedChunks: 1 } });
  expect(status.links).toContainEqual({ from: "web", to: "store", kind: "route" });

  const printed = await top(daemon);
  expect(printed.text).toContain("no luck with xxxxxx \\e[2J");
  expect(printed.text).toMatch(/^store +output +http .* #\d+ /m);
  expect(printed.status).toBe(1);
  const json = await top(daemon, "--json");
  expect(json.text).not.toContain("s3cr3t");
  expect(plugin(JSON.parse(json.text), "store").retry.error).toContain("503");

  await daemon.wait(
    async () => JSON.parse((await get(daemon.port, "/api/history")).text).at(-1)?.buffers.store,
    "history",
  );
  failing = false;
  await daemon.reportWhere(({ problems }) => problems.length === 0);
  expect(await top(daemon, "--once")).toMatchObject({ status: 0, text: expect.stringContaining("othing is stuck") });
});

test("a full buffer shows as lag in the file that it pauses", async () => {
  const tail =
    "<source>\n@type tail\npath *.log\nread_from_head true\ntag app\n<parse>\n@type none\n</parse>\n</source>\n";
  const output = httpOutput("store", await freePort(), { buffer: "total_limit_size 20k\nchunk_limit_size 10k" });
  const files = { "big.log": "a line of some length\n".repeat(400_000), "empty.log": "" };
  const daemon = await runWithAdmin(tail + output, { files });
  const status = await daemon.reportWhere((one) => plugin(one, "store").buffer.blocked && plugin(one, "store").retry);
  expect(status.problems[0].title).toBe("Output store is stuck: the destination refuses connections");
  expect(status.problems[0].notes).toContain("The buffer is full, so its sources are paused.");
  const { lag, files: lags } = plugin(status, "tail").tail;
  expect(lag).toBeGreaterThan(0);
  expect(lags).toEqual([
    { path: "big.log", size: files["big.log"].length, lag },
    { path: "empty.log", size: 0, lag: 0 },
  ]);
  expect((await top(daemon)).text).toMatch(/UNREAD +FILE\n.* MiB +big\.log/);
});

test("totals pass a reload, and a failed reload and unmatched events are told", async () => {
  const match = "<match app>\n@type null\n</match>\n";
  const daemon = await runWithAdmin(match);
  await daemon.send("app", { n: 1 });
  await daemon.send("stray", { n: 1 });
  const rewrite = (text) => {
    fs.writeFileSync(`${daemon.dir}/fluent.conf`, daemon.source + text);
    daemon.signal("SIGHUP");
  };
  rewrite('<match app>\n@type http\nendpoint http://127.0.0.1\nheaders ["s3cr3t"]\n</match>\n');
  const { problems } = await daemon.reportWhere((status) => status.problems.length === 2);
  expect(problems.map(({ title }) => title)).toEqual(["No <match> took 1 event", "The last reload failed"]);
  expect(problems[1].error).toContain('"headers" of <match app> is "xxxxxx"');
  expect(problems[0].notes[0]).toContain("with the tag stray");
  rewrite(`<filter **>\n@type stdout\n</filter>\n${match}`);
  await daemon.logged("new configuration is now running");
  await daemon.send("app", { n: 2 });
  const status = await daemon.reportWhere((one) => plugin(one, "stdout")?.eventsIn === 1);
  expect(plugin(status, "web").eventsOut).toBe(3);
  expect(plugin(status, "null").eventsIn).toBe(2);
  expect(status.problems).toHaveLength(1);
});

test("it covers all workers, says which is missing, and taps its successor", async () => {
  const only = (id) => `<worker ${id}>\n<source>\n@type sample\ntag from${id}\nrate 10\n</source>\n</worker>\n`;
  const system = "<system>\nworkers 2\nrestart_worker_interval 2\n</system>\n";
  const daemon = await runWithAdmin(`${system}${only(0)}${only(1)}<match from*>\n@type null\n</match>\n`);
  const status = await daemon.reportWhere((one) => ["sample#1", "sample#2"].every((name) => plugin(one, name).rateOut));
  expect(plugin(status, "null").eventsIn).toBe(
    plugin(status, "sample#1").eventsOut + plugin(status, "sample#2").eventsOut,
  );
  const tap = await daemon.tap("--json", "-n", "100000");
  await tap.logged('"tag":"from0","plugin":"sample#1","worker":0');
  await tap.logged('"tag":"from1","plugin":"sample#2","worker":1');
  process.kill(Number(/pid=(\d+) ppid=\d+ worker=1/.exec(daemon.output)[1]), "SIGKILL");
  await daemon.reportWhere(({ problems }) => problems[0]?.title === "Worker 1 is down or does not answer");
  await daemon.reportWhere(({ workers }) => workers.answering === 2);
  tap.output = "";
  await tap.logged('"worker":1');
  daemon.signal("SIGTERM");
  expect(await tap.finished()).toMatchObject({ status: 1, text: expect.stringContaining("the daemon has stopped") });
  expect(await daemon.ended()).toBe(0);
});
