import { gzipSync } from "node:zlib";
import { FluentClient } from "@fluent-org/logger";
import { describe, expect, onTestFinished, test } from "vitest";
import { eventually, freePort, refusal, run } from "../support/daemon.js";
import { peakMemory } from "../support/http.js";
import { encode } from "../support/msgpack.js";
import { CAPTURE, client, event, forwardTo, receiver, send, server, source } from "./peers.js";

const security = (more) => `<security>\nself_hostname server\nshared_key key\n${more}\n</security>`;
const ALICE = "<user>\nusername alice\npassword wonder\n</user>";

describe("@fluent-org/logger", () => {
  test.each(["Message", "Forward", "PackedForward", "CompressedPackedForward"])(
    "delivers in %s mode",
    async (eventMode) => {
      const port = await freePort();
      const daemon = await run(source(port, security(`user_auth true\n${ALICE}`)) + CAPTURE);
      const logger = new FluentClient("app", {
        socket: { host: "127.0.0.1", port },
        security: { clientHostname: "client", sharedKey: "key", username: "alice", password: "wonder" },
        eventMode,
        ack: {},
      });
      onTestFinished(() => logger.disconnect());
      const records = Array.from({ length: 50 }, (_, n) => ({ n, text: "é" }));
      await Promise.all(records.map((record) => logger.emit("a", record)));
      expect(await daemon.records(50)).toEqual(records);
    },
  );
});

test.each([
  ["user_auth true", '"user_auth" needs a <user> section'],
  [ALICE, 'no password is checked without "user_auth true"'],
  ["allow_anonymous_source false", "needs a <client> section"],
  ["<client>\nshared_key k\n</client>", 'set either "host" or "network"'],
  ["<client>\nnetwork 10.0.0.0/33\n</client>", 'the network "10.0.0.0/33" is not'],
])("<security> with %j is refused at load", async (settings, message) => {
  expect(await refusal(source(1, security(settings)))).toContain(message);
});

test("events in place of a PING, or a flood before it, get nobody in", async () => {
  const port = await freePort();
  const daemon = await run(`${source(port, security(""))}<match app.**>\n@type stdout\n</match>`);
  for (const bytes of [Buffer.concat([encode(event(1)), encode(event(2))]), Buffer.from("96db7fffffff", "hex")]) {
    const intruder = await client(port);
    await intruder.write(bytes);
    await intruder.closed();
  }
  await daemon.logged("sent no PING");
  await daemon.logged("in place of a PING");
  await daemon.stop();
  expect(daemon.output).not.toContain('{"n":');
});

test("a full buffer pauses the sender, and all arrives once it drains", async () => {
  const [port, sink] = [await freePort(), await freePort()];
  const buffer = "chunk_limit_size 1m\ntotal_limit_size 2m\noverflow_action block";
  await run(source(port) + forwardTo(`heartbeat_type none\nrequire_ack_response true\n${server(sink)}`, { buffer }));
  const sender = await client(port);
  for (let n = 0; n < 100; n++)
    sender.socket.write(encode(["app.a", 1, { text: "x".repeat(500_000) }, { chunk: `c${n}` }]));
  await sender.acked("c2");
  await send(port, event(1, "other"));
  expect(sender.answers.length).toBeLessThan(10);
  expect(sender.socket.writableLength).toBeGreaterThan(0);
  const got = await receiver({ port: sink });
  await sender.acked("c99");
  await eventually(() => got.records().length === 100);
});

test.runIf(process.platform === "linux")("eighty messages of 12 MB at once take turns in memory", async () => {
  const port = await freePort();
  const daemon = await run(`${source(port)}<match app.**>\n@type null\n</match>`);
  const entries = Buffer.concat(Array(12_000).fill(encode([1700000000, { text: "x".repeat(1000) }])));
  const messages = [
    encode(["app.a", entries, { chunk: "c" }]),
    encode(["app.a", gzipSync(entries), { chunk: "c", compressed: "gzip" }]),
  ];
  const senders = await Promise.all(Array.from({ length: 80 }, () => client(port)));
  for (const [i, { socket }] of senders.entries()) socket.write(messages[i % 2]);
  await Promise.all(senders.map((sender) => sender.acked("c")));
  // Most of this is messages that are done with and await a full collection.
  expect(peakMemory(daemon)).toBeLessThan(250);
});

describe.runIf(process.platform === "linux")("a gigabyte keeps the process under 200 MiB", () => {
  const megabyte = Buffer.alloc(1 << 20, " ");
  const bomb = () => encode(["app.a", Buffer.concat(Array(1024).fill(gzipSync(megabyte))), { compressed: "gzip" }]);

  test.each([
    ["in one MessagePack string", () => Buffer.from("93a1610181a16bdb40000000", "hex"), 1024, "max_buffered_size"],
    ["in one JSON string", () => Buffer.from('["app.a",1,{"k":"'), 128, "max_buffered_size"],
    ["of compressed blanks", bomb, 0, "decompression_size_limit"],
  ])("%s", async (_name, head, megabytes, limit) => {
    const port = await freePort();
    const daemon = await run(source(port) + CAPTURE);
    const sender = await client(port);
    await sender.write(head());
    for (let i = 0; i < megabytes; i++) await sender.write(megabyte);
    await daemon.logged(limit);
    await send(port, event(1));
    expect(peakMemory(daemon)).toBeLessThan(200);
  });
});
