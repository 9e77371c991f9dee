import dgram from "node:dgram";
import fs from "node:fs";
import net from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { Balancer, inService } from "../../plugins/output/forward/balancer.js";
import { FailureDetector } from "../../plugins/output/forward/failure-detector.js";
import { eventually, freePort, listen, refusal, run, scratch } from "../support/daemon.js";
import { ackFor, encode } from "../support/msgpack.js";
import { CAPTURE, client, event, forwardTo, receiver, send, server, source } from "./peers.js";

const ACKED = "require_ack_response true\nheartbeat_type none\n";

async function relay(body, options = {}) {
  const port = await freePort();
  return Object.assign(await run(source(port) + forwardTo(body, options), options), { port });
}

describe("acks", () => {
  test("a late ack commits nothing: its connection is dropped and the chunk goes again", async () => {
    const sink = await receiver({ answer: (message, socket, i) => i > 0 && socket.write(ackFor(message)) });
    const daemon = await relay(`${ACKED}keepalive true\nack_response_timeout 1\n${server(sink.port)}`);
    await send(daemon.port, event(1));
    await sink.got(2);
    await eventually(() => sink.sockets[0].destroyed);
    await daemon.logged("in vain for the ack");
    await send(daemon.port, event(2));
    await sink.got(3);
    expect(sink.records()).toEqual(['{"n":1}', '{"n":1}', '{"n":2}']);
    expect(sink.sockets).toHaveLength(2);
  });

  test("an ack for another chunk commits nothing", async () => {
    const sink = await receiver({
      answer: (message, socket, i) => socket.write(i ? ackFor(message) : encode({ ack: "x" })),
    });
    const daemon = await relay(`${ACKED}keepalive true\n${server(sink.port)}`);
    await send(daemon.port, event(1));
    await sink.got(2);
    await daemon.logged("the ack is not for the chunk that was sent");
    expect(sink.messages[1]).toEqual(sink.messages[0]);
    expect(sink.sockets).toHaveLength(2);
  });

  test("a kept connection to a receiver that restarted loses nothing, even without acks", async () => {
    const first = await receiver();
    const daemon = await relay(`heartbeat_type none\nkeepalive true\n${server(first.port)}`);
    await send(daemon.port, event(1));
    await first.got(1);
    first.close();
    const second = await receiver({ port: first.port });
    await send(daemon.port, event(2));
    await second.got(1);
    expect(second.records()).toEqual(['{"n":2}']);
  });
});

test.each([
  ["the TLS handshake", "transport tls\ntls_insecure_mode true\nconnect_timeout 0.2", 1],
  ["its HELO", "hard_timeout 0.2\n<security>\nself_hostname a\nshared_key k\n</security>", 1],
  ["the data to be taken", "send_timeout 0.2", 12 << 20],
])("a server that accepts and goes silent meets a deadline for %s", async (phase, settings, size) => {
  const silent = net.createServer({ pauseOnConnect: true }, (socket) => onTestFinished(() => void socket.destroy()));
  onTestFinished(() => void silent.close());
  const daemon = await relay(`${ACKED}${settings}\n${server(await listen(silent))}`, {
    buffer: "chunk_limit_size 32m",
  });
  await send(daemon.port, ["app.a", 1, { text: "x".repeat(size) }, { chunk: "c" }]);
  await daemon.logged(`in vain for ${phase}`);
  daemon.kill();
});

test.each([
  ["compress gzip", ""],
  ["compress zstd", ""],
  ["", "compress gzip"],
])("%j with %j in the buffer reaches in_forward", async (settings, buffer) => {
  const port = await freePort();
  const aggregator = await run(source(port) + CAPTURE);
  const daemon = await relay(`${ACKED}${settings}\n${server(port)}`, { buffer: `@type file\npath buffer\n${buffer}` });
  await send(daemon.port, event(1), event(2));
  expect(await aggregator.records(2)).toEqual([{ n: 1 }, { n: 2 }]);
});

describe("balancing", () => {
  const up = (weight, more = {}) => ({ weight, standby: false, health: "up", ...more });

  test("each server gets its weight's share", () => {
    const servers = [up(60), up(20), up(0), up(60, { standby: true })];
    const balancer = new Balancer();
    const turns = Array.from({ length: 400 }, () => balancer.order(inService(servers))[0]);
    expect(servers.map((one) => turns.filter((turn) => turn === one).length)).toEqual([300, 100, 0, 0]);
  });

  test("just enough standbys make up for the lost weight", () => {
    const standbys = [40, 40, 40].map((weight) => up(weight, { standby: true }));
    expect(inService([up(60, { health: "detached" }), ...standbys])).toEqual(standbys.slice(0, 2));
  });

  test("phi passes 16 after about 37 silent seconds, however busy the server was", () => {
    const detector = new FailureDetector(1, 0);
    for (let ms = 1; ms <= 100_000; ms++) ms % 1000 ? detector.signOfLife(ms / 1000) : detector.heartbeat(ms / 1000);
    expect(detector.phi(136)).toBeLessThan(16);
    expect(detector.phi(138)).toBeGreaterThan(16);
  });

  test("without heartbeats, a standby takes what the active server refuses", async () => {
    const standby = await receiver();
    const daemon = await relay(ACKED + server(await freePort()) + server(standby.port, "standby"));
    await send(daemon.port, event(1));
    await standby.got(1);
  });

  test("UDP heartbeats detach a silent server and recover it", async () => {
    const sink = await receiver();
    const udp = dgram.createSocket("udp4").bind(sink.port, "127.0.0.1");
    onTestFinished(() => void udp.close());
    const timing = "heartbeat_interval 0.1\nphi_threshold 1\nrecover_wait 0.2";
    const daemon = await relay(`heartbeat_type udp\n${timing}\n${server(sink.port)}`);
    await daemon.logged(/detached forwarding server.*phi=/);
    udp.on("message", (bytes, { port, address }) => udp.send(bytes, port, address));
    await daemon.logged("recovered forwarding server");
  });
});

test("failover under load loses nothing that was acknowledged", async () => {
  const ports = { active: await freePort(), standby: await freePort() };
  const dirs = { active: scratch(), standby: scratch() };
  const store = "<match app.**>\n@type file\npath out/events\nappend true\n<format>\n@type json\n</format>\n";
  const durable = `${store}<buffer []>\n@type file\npath buffer\nflush_mode immediate\n</buffer>\n</match>`;
  const start = (name) => run(source(ports[name]) + durable, { dir: dirs[name] });
  let [active, standby] = await Promise.all([start("active"), start("standby")]);
  const timing =
    "heartbeat_interval 0.1\nhard_timeout 1\nrecover_wait 0.3\nrequire_ack_response true\nkeepalive true\n";
  const servers = server(ports.active, "name active") + server(ports.standby, "name spare\nstandby true");
  const forwarder = await relay(timing + servers, { buffer: "@type file\npath buffer" });
  const sender = await client(forwarder.port);
  let acked = 0;
  let loading = true;
  const load = (async () => {
    for (; loading; acked += 100) {
      const entries = Array.from({ length: 100 }, (_, i) => [1700000000, { n: acked + i }]);
      await sender.send(["app.a", { $pack: entries }, { chunk: `c${acked}` }]);
    }
  })();
  const stored = (daemon) => daemon.lines("out/events.log").map((line) => Number(/(\d+)}$/.exec(line)[1]));
  const flowsTo = (daemon, from = acked) => daemon.wait(() => stored(daemon).some((n) => n > from), "new events");

  await flowsTo(active);
  active.kill();
  await forwarder.logged("using standby node");
  await flowsTo(standby);
  standby.kill();
  await forwarder.logged("no nodes are available");
  await eventually(
    () => fs.readdirSync(`${forwarder.dir}/buffer`).filter((name) => /^buffer\.q.*log$/.test(name)).length,
  );
  [active, standby] = await Promise.all([start("active"), start("standby")]);
  await forwarder.logged("recovered forwarding server 'active'");
  await flowsTo(active);
  loading = false;
  await load;

  const arrived = () => new Set([...stored(active), ...stored(standby)]);
  await forwarder.wait(() => arrived().size >= acked, "every acknowledged event");
  expect([...arrived()].sort((a, b) => a - b)).toEqual([...Array(acked).keys()]);
});

test.each([
  ["", "needs a server"],
  [`host a\n${server(1)}`, '"host" is obsolete'],
  [server(1, "username a\npassword b"), "sent only with a <security> section"],
  [`transport tls\ntls_cert_path absent.crt\n${server(1)}`, "cannot read absent.crt"],
  [`transport tls\ntls_client_cert_path a.crt\n${server(1)}`, "must be set together"],
])("%j is refused at load", async (body, message) => {
  expect(await refusal(forwardTo(body))).toContain(message);
});

test("verify_connection_at_startup refuses to start without the server", async () => {
  const output = await refusal(
    forwardTo(`verify_connection_at_startup true\n${server(await freePort(), "name gone")}`),
  );
  expect(output).toMatch(/cannot use the forwarding server 'gone'.*ECONNREFUSED/);
});
