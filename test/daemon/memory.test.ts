// Whatever senders do, the daemon's memory follows memory_buffer_limit, and other events still get through.
import net from "node:net";
import { encode } from "@msgpack/msgpack";
import { expect, onTestFinished, test } from "vitest";
import { capture, freePort, run } from "../support/daemon.js";
import { httpServer, NO_PROXIES, peakMemory, post } from "../support/http.js";
import { forwardSource, send } from "./support.js";

const MB = 1 << 20;
const MOST_MIB = 230;
const SYSTEM = "<system>\nmemory_buffer_limit 40m\n</system>\n";
const HEALTHY = `<match app>\n${capture()}\n</match>\n`;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const source = (type, port, more = "") => `<source>\n@type ${type}\nbind 127.0.0.1\nport ${port}\n${more}\n</source>\n`;
const output = (port, buffer = "", keys = "") =>
  `<match big>\n@type http\nendpoint http://127.0.0.1:${port}/\n<buffer ${keys}>\nflush_mode interval\nflush_interval 0.1\nflush_thread_burst_interval 0\nretry_type periodic\nretry_wait 0.1\n${buffer}\n</buffer>\n</match>\n`;

/** A destination that counts lines, and refuses them until `up` is set. */
async function destination(up) {
  const sink = { up, lines: 0 };
  const server = await httpServer((request, response) => {
    if (sink.up) sink.lines += request.body.toString("latin1").split("\n").length - 1;
    server.requests.length = 0;
    response.writeHead(sink.up ? 200 : 503).end();
  });
  return Object.assign(sink, { port: server.port });
}

function sendOnNewConnection(port, bytes) {
  const socket = net.connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => socket.destroy());
  socket.write(bytes);
}

const message = "x".repeat(4 * MB);

test.each([
  ["forward", "", encode(["big", 1700000000, { message }])],
  ["tcp", "tag big\n<parse>\n@type none\n</parse>", `${message}\n`],
])("80 large messages over %s wait for a dead destination in little memory", async (type, settings, bytes) => {
  const [port, other, sink] = [await freePort(), await freePort(), await destination(false)];
  const sources = source(type, port, settings) + forwardSource(other);
  const daemon = await run(SYSTEM + sources + HEALTHY + output(sink.port, "overflow_action block"), {
    env: NO_PROXIES,
  });
  const shared = Buffer.from(bytes);
  times(80, () => sendOnNewConnection(port, shared));
  await daemon.logged("raise memory_buffer_limit");
  await send(other, { message: "y".repeat(MB) });
  await daemon.records(1);
  expect(peakMemory(daemon)).toBeLessThan(MOST_MIB);
  sink.up = true;
  await daemon.wait(() => sink.lines === 80, "every message");
});

test("80 large requests at once are all taken, in turn", async () => {
  const [port, sink] = [await freePort(), await destination(true)];
  const daemon = await run(
    SYSTEM + source("http", port) + output(sink.port, "@type file\npath buf\nchunk_limit_size 8m"),
    { env: NO_PROXIES },
  );
  const body = Buffer.from(JSON.stringify({ message }));
  const headers = { "content-type": "application/json" };
  const answers = await Promise.all(times(80, () => post(port, "/big", body, { headers })));
  expect(answers.map(({ status }) => status)).toEqual(times(80, () => 200));
  await daemon.wait(() => sink.lines === 80, "every record");
  // The peak is not bounded here. See "Large and damaged input" in docs/reliability.md.
});

test("one record of 30 MB is not copied many times", async () => {
  const [port, sink] = [await freePort(), await destination(true)];
  const daemon = await run(source("http", port) + output(sink.port, "@type file\npath buf"), { env: NO_PROXIES });
  const body = JSON.stringify({ message: "x".repeat(30e6) });
  expect((await post(port, "/big", body, { headers: { "content-type": "application/json" } })).status).toBe(200);
  await daemon.wait(() => sink.lines === 1, "the record");
  expect(peakMemory(daemon)).toBeLessThan(MOST_MIB);
});

test.each(["@type memory", "@type file\npath buf"])(
  "long chunk keys count towards the limit, with %j",
  async (type) => {
    const [port, sink] = [await freePort(), await destination(false)];
    const daemon = await run(SYSTEM + forwardSource(port) + HEALTHY + output(sink.port, type, "key"), {
      env: NO_PROXIES,
    });
    const accepted = (index) => send(port, { key: `${index}${"k".repeat(200_000)}` }, "big").catch(() => false);
    let count = 0;
    while (count < 1000 && (await accepted(count))) count++;
    await daemon.logged("limit: memory_buffer_limit");
    await send(port, { n: 1 });
    expect(peakMemory(daemon)).toBeLessThan(MOST_MIB);
    sink.up = true;
    await daemon.wait(() => sink.lines === count, "every event that was accepted");
    expect(await accepted(count)).toBe("id");
  },
);

test("a tag past max_tag_length drops only its own events, from a sender or from a rule", async () => {
  const port = await freePort();
  const rule = "<match rule>\n@type rewrite_tag_filter\n<rule>\nkey to\npattern /^(.+)$/\ntag $1\n</rule>\n</match>\n";
  const daemon = await run(`${forwardSource(port)}${rule}<match app t*>\n${capture()}\n</match>\n`);
  const events = [
    ["é".repeat(4097), { n: 0 }],
    ["t".repeat(8192), { n: 1 }],
    ["rule", { to: "t".repeat(8193) }],
    ["rule", { to: "app" }],
  ];
  sendOnNewConnection(port, Buffer.concat(events.map(([tag, record]) => encode([tag, 1700000000, record]))));
  expect(await daemon.records(2)).toEqual([{ n: 1 }, { to: "app" }]);
  await daemon.logged(/max_tag_length tag="t{100}\.\.\." length=8193 limit=8192 dropped=1 dropped_total=2/);
});
