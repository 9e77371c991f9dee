// Needs Debian's python3-thrift.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { start } from "../../support/agent.js";
import { capture, eventually, freePort, run } from "../../support/daemon.js";
import { startOutput } from "../../support/output.js";

const PEER = fileURLToPath(new URL("peer.py", import.meta.url));
const parsed = (text) =>
  String(text)
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));

test.each([false, true])("Thrift's client reaches the input, with is_framed %s", async (framed) => {
  const port = await freePort();
  const source = `<source>\ntype flume\nbind 127.0.0.1\nport ${port}\nis_framed ${framed}\n</source>`;
  const daemon = await run(`${source}\n<match category>\n${capture()}\n</match>`);
  const answers = execFileSync("/usr/bin/python3", [PEER, "client", `${port}`, framed ? "framed" : ""], {
    timeout: 20_000,
  });
  expect(parsed(answers)).toEqual([
    ["ackedAppend", 2, 0],
    ["nope", 3, "Unknown function nope"],
    ["close", 4, null],
  ]);
  expect(await daemon.records(3)).toEqual(["é", "raw", "x".repeat(99_999)].map((message) => ({ message })));
});

async function deliver(protocol, count) {
  const port = await freePort();
  const rig = await startOutput(`@type flume\nhost 127.0.0.1\nport ${port}\nprotocol ${protocol}\nformat single_value`);
  const { safe } = rig.send(
    "web",
    ["é", "x".repeat(20_000), "z"].map((message) => ({ message })),
  );
  await eventually(() => rig.log.includes("ECONNREFUSED"));
  const peer = start("/usr/bin/python3", [PEER, protocol, `${port}`]);
  onTestFinished(() => peer.kill());
  await safe;
  await eventually(() => peer.output.split("\n").length > count);
  return { rig, events: parsed(peer.output) };
}

test("Thrift's server for Flume NG gets each event once, through an outage, an exception and FAILED", async () => {
  const { rig, events } = await deliver("ng", 3);
  const headers = { timestamp: "1700000000", tag: "web" };
  expect(events).toEqual(["z", "é", "x".repeat(20_000)].map((body) => ({ headers, body })));
  expect(rig.log).toContain("out of order");
});

test("Thrift's server for Flume 0.9 gets the chunk again when it does not answer close", async () => {
  const { events } = await deliver("legacy", 6);
  const first = { timestamp: 1_700_000_000, priority: 3, body: "é", fields: { category: "web" } };
  expect(events).toMatchObject([first, {}, { body: "z" }, first, {}, { body: "z" }]);
});
