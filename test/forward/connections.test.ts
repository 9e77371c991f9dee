import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import os from "node:os";
import tls from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { issue, makeCertificates, save } from "../support/certificates.js";
import { eventually, freePort, listen, run, scratch } from "../support/daemon.js";
import { encode } from "../support/msgpack.js";
import { CAPTURE, client, event, forwardTo, receiver, send, server, source } from "./peers.js";

const hasIpv6 = Object.values(os.networkInterfaces()).some((all) => all.some(({ address }) => address === "::1"));

test.runIf(hasIpv6)("events travel over IPv6, from a listed network", async () => {
  const [first, second] = [await freePort(), await freePort()];
  const security = (name, more = "") => `<security>\nself_hostname ${name}\nshared_key key\n${more}\n</security>\n`;
  const listed = security("in", "allow_anonymous_source false\n<client>\nnetwork ::1/128\n</client>");
  const output = `${security("out")}${server(second, "", "::1")}`;
  const daemon = await run(
    source(second, `bind ::1\nsource_address_key from\ntag app.b\n${listed}`) +
      source(first) +
      forwardTo(output, { pattern: "app.a" }) +
      CAPTURE,
  );
  await send(first, event(1));
  expect(await daemon.records(1)).toEqual([{ n: 1, from: "::1" }]);
});

test.runIf(process.platform === "linux")("a reload may change only the address", async () => {
  const port = await freePort();
  const daemon = await run(source(port) + CAPTURE);
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, source(port, "bind 127.0.0.2") + CAPTURE);
  daemon.signal("SIGHUP");
  await daemon.logged('bind="127.0.0.2"');
  await (await client(net.connect(port, "127.0.0.2"))).send(event(1));
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
  await expect.poll(() => client(port).catch(({ code }) => code), { timeout: 20_000 }).toBe("ECONNREFUSED");
});

test("a kept connection is closed after keepalive_timeout, and the next chunk opens another", async () => {
  const [port, sink] = [await freePort(), await receiver()];
  await run(
    source(port) + forwardTo(`heartbeat_type none\nkeepalive true\nkeepalive_timeout 0.2\n${server(sink.port)}`),
  );
  await send(port, event(1));
  await eventually(() => sink.sockets[0]?.destroyed, "the idle connection to close");
  await send(port, event(2));
  await sink.got(2);
  expect([sink.sockets.length, sink.records()]).toEqual([2, ['{"n":1}', '{"n":2}']]);
});

test.each(["gzip", "zstd"])("as a <secondary>, the output compresses with %s", async (type) => {
  const [first, second] = [await freePort(), await freePort()];
  const secondary = `<secondary>\n@type forward\ncompress ${type}\n${server(second)}</secondary>`;
  const primary = `heartbeat_type none\n${server(await freePort())}${secondary}`;
  const daemon = await run(
    source(second, "tag app.b") +
      source(first) +
      forwardTo(primary, { pattern: "app.a", buffer: "retry_max_times 2\nretry_secondary_threshold 0.1" }) +
      CAPTURE,
  );
  await send(first, event(1));
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test("a client certificate that is replaced on disk serves the next connection", async () => {
  const [port, dir, names] = [await freePort(), scratch(), []];
  const made = await makeCertificates(dir);
  const [key, cert, ca] = ["server.key", "server.crt", "ca.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
  const sink = tls.createServer({ key, cert, ca, requestCert: true }, (socket) => {
    names.push(socket.getPeerCertificate().subject.CN);
    socket.on("error", () => {}).resume();
  });
  onTestFinished(() => void sink.close());
  const files = "tls_cert_path ca.crt\ntls_client_cert_path client.crt\ntls_client_private_key_path client.key";
  const output = `heartbeat_type none\ntransport tls\n${files}\n${server(await listen(sink), "name localhost")}`;
  await run(source(port) + forwardTo(output), { dir });
  await send(port, event(1));
  await eventually(() => names.length === 1);
  save(dir, "client", await issue("client", "renewed", made.ca));
  await send(port, event(2));
  await eventually(() => names.at(-1) === "renewed");
});

test("secure_forward logs in to its proxy, and reconnects after keepalive", async () => {
  const [first, second, logins] = [await freePort(), await freePort(), []];
  const proxy = http.createServer().on("connect", ({ headers }, socket) => {
    logins.push(headers["proxy-authorization"]);
    const onward = net.connect(second, "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
    for (const end of [socket, onward]) end.on("error", () => end.destroy());
    socket.pipe(onward).pipe(socket);
  });
  onTestFinished(() => void proxy.close());
  const common = "secure false\nshared_key key\nself_hostname";
  const output = `${common} out\nkeepalive 1\n${server(second, `proxy_uri http://me:p%40ss@127.0.0.1:${await listen(proxy)}`)}`;
  const aggregator = await run(source(second, `${common} in`, "secure_forward") + CAPTURE);
  await run(source(first) + forwardTo(output, { type: "secure_forward" }));
  let sent = 0;
  while (logins.length < 2) {
    await send(first, event(sent));
    await aggregator.records(++sent);
  }
  expect(logins.slice(0, 2)).toEqual(Array(2).fill(`Basic ${btoa("me:p@ss")}`));
  expect((await aggregator.records(sent)).map(({ n }) => n)).toEqual([...Array(sent).keys()]);
});

test("without acks, only the first chunk waits for the server's close; a later objection is counted", async () => {
  const [port, sockets] = [await freePort(), []];
  const sink = net.createServer({ allowHalfOpen: true }, (socket) => {
    const turn = sockets.push(socket.on("error", () => {}).resume());
    if (turn === 1) socket.on("end", () => socket.end());
    // The second is answered only once the third has come, which a sender that waits would be too late to hear.
    if (turn === 3) for (const open of sockets.slice(1)) open.end(encode(["HELO", {}]));
  });
  onTestFinished(() => {
    sink.close();
    for (const socket of sockets) socket.destroy();
  });
  const output = forwardTo(`heartbeat_type none\n${server(await listen(sink))}`, { buffer: "chunk_limit_records 1" });
  const daemon = await run(source(port) + output);
  await send(port, ["app.a", [1, 2, 3].map((n) => [1700000000, { n }]), { chunk: "c" }]);
  await daemon.logged(/begun to refuse chunks.*asks for a handshake.*dropped=1/);
});
