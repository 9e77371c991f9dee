import dgram from "node:dgram";
import { once } from "node:events";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort, refusal, run } from "../support/daemon.js";
import { event, forwardTo, receiver, send, server, source } from "./peers.js";

const discovery = (type, body) => `<service_discovery>\n@type ${type}\n${body}\n</service_discovery>`;

async function relay(body, options = {}) {
  const port = await freePort();
  const daemon = await run(
    source(port) + forwardTo(`heartbeat_type none\nrequire_ack_response true\n${body}`),
    options,
  );
  let n = 0;
  const replace = (name, text) => {
    fs.writeFileSync(`${daemon.dir}/next`, text);
    fs.renameSync(`${daemon.dir}/next`, `${daemon.dir}/${name}`);
  };
  const reaches = (sink, before = sink.messages.length) =>
    daemon.wait(() => send(port, event(n++)).then(() => sink.messages.length > before), "an event at the server");
  return Object.assign(daemon, { replace, reaches });
}

test("static servers are used beside <server>", async () => {
  const [a, b] = [await receiver(), await receiver()];
  const daemon = await relay(
    server(a.port) + discovery("static", `<service>\nhost 127.0.0.1\nport ${b.port}\n</service>`),
  );
  await daemon.reaches(a);
  await daemon.reaches(b);
});

test("a file of servers is followed, and a broken one changes nothing", async () => {
  const [a, b] = [await receiver(), await receiver()];
  const files = { "sd.yaml": `- host: 127.0.0.1\n  port: ${a.port}\n  name: first\n` };
  const daemon = await relay(discovery("file", "path sd.yaml"), { files });
  daemon.replace("sd.yaml", "- password: 'hunter2\n");
  await daemon.logged("the earlier one stays");
  await daemon.reaches(a);
  daemon.replace("sd.yaml", JSON.stringify([{ host: "127.0.0.1", port: b.port }]));
  await daemon.logged("removing forwarding server 'first'");
  await daemon.reaches(b);
  expect(daemon.output).not.toContain("hunter2");
});

test("a file entry without a port is refused at load", async () => {
  const output = await refusal(forwardTo(discovery("file", "path sd.json")), {
    files: { "sd.json": '[{"host":"a"}]' },
  });
  expect(output).toContain('entry 1 needs a "host" and a "port"');
});

/** Answers SRV questions with `ports` on node.test, and A questions with 127.0.0.1. */
async function dnsServer() {
  const state = { ports: [], asked: [] };
  const words = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
  const socket = dgram.createSocket("udp4", (query, from) => {
    const end = query.indexOf(0, 12) + 5;
    const type = query.readUInt16BE(end - 4);
    state.asked.push(query.toString("latin1", 13, end - 5).replace(/[^\w]/g, "."));
    const srv = (port) => Buffer.concat([words(1, 10, port), Buffer.from("\x04node\x04test\0")]);
    const data = type === 33 ? state.ports.map(srv) : [Buffer.of(127, 0, 0, 1)];
    const answers = data.flatMap((bytes) => [words(0xc00c, type, 1, 0, 0, bytes.length), bytes]);
    const head = words(query.readUInt16BE(0), 0x8180, 1, data.length, 0, 0);
    socket.send(Buffer.concat([head, query.subarray(12, end), ...answers]), from.port, from.address);
  });
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return Object.assign(state, { port: socket.address().port });
}

test("SRV records that appear late, and then change, are followed", async () => {
  const [dns, a, b] = [await dnsServer(), await receiver(), await receiver()];
  const settings = `service fluentd\nhostname example.test\ninterval 1\ndns_server_host 127.0.0.1:${dns.port}`;
  const daemon = await relay(discovery("srv", settings));
  await daemon.logged("cannot look up servers in DNS");
  dns.ports = [a.port];
  await daemon.reaches(a);
  dns.ports = [b.port];
  await daemon.reaches(b);
  expect(new Set(dns.asked.map((name) => name.toLowerCase()))).toEqual(
    new Set(["_fluentd._tcp.example.test", "node.test"]),
  );
});

// Only Linux answers on all of 127.0.0.0/8.
describe.runIf(process.platform === "linux")("a server's name", () => {
  const env = { NODE_OPTIONS: `--require "${fileURLToPath(new URL("fake-lookup.cjs", import.meta.url))}"` };
  const hosts = (...addresses) => JSON.stringify({ "logs.test": addresses });

  test("may not resolve at start, and is resolved again when its address dies", async () => {
    const a = await receiver();
    const b = await receiver({ port: a.port, host: "127.0.0.2" });
    const daemon = await relay(server(a.port, "", "logs.test"), { env, files: { "hosts.json": "{}" } });
    await daemon.logged("failed to resolve node name");
    daemon.replace("hosts.json", hosts("127.0.0.1"));
    await daemon.reaches(a);
    daemon.replace("hosts.json", hosts("127.0.0.2"));
    a.close();
    await daemon.reaches(b);
  });

  test("moves a kept connection when expire_dns_cache has passed", async () => {
    const a = await receiver();
    const b = await receiver({ port: a.port, host: "127.0.0.2" });
    const body = `keepalive true\nexpire_dns_cache 0.1\n${server(a.port, "", "logs.test")}`;
    const daemon = await relay(body, { env, files: { "hosts.json": hosts("127.0.0.1") } });
    await daemon.reaches(a);
    daemon.replace("hosts.json", hosts("127.0.0.2"));
    await daemon.reaches(b);
  });

  test("spreads chunks over its addresses with dns_round_robin", async () => {
    const a = await receiver();
    const b = await receiver({ port: a.port, host: "127.0.0.2" });
    const files = { "hosts.json": hosts("127.0.0.1", "127.0.0.2") };
    const daemon = await relay(`dns_round_robin true\n${server(a.port, "", "logs.test")}`, { env, files });
    await daemon.reaches(a);
    await daemon.reaches(b);
  });
});
