import fs from "node:fs";
import net from "node:net";
import { httpClient, retryError, tokenFile } from "fluentd-ts/plugin/http-client";
import { importOptional } from "fluentd-ts/plugin/optional";
import { expect, onTestFinished, test, vi } from "vitest";
import { proxyFor } from "../../src/plugin/http-client/proxy.js";
import { makeCertificates } from "../support/certificates.js";
import { eventually, listen, scratch } from "../support/daemon.js";
import { httpServer } from "../support/http.js";

const log = { info() {}, warn: vi.fn() };
const clientWith = (options = {}) => httpClient({ log, onClose: onTestFinished }, { proxy: "", ...options });
const at = (port, scheme = "http") => new URL(`${scheme}://127.0.0.1:${port}/logs`);

async function tlsServer() {
  const dir = scratch();
  await makeCertificates(dir);
  const [key, cert, ca] = ["server.key", "server.crt", "ca.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
  const tls = { caPaths: [`${dir}/ca.crt`], certPath: `${dir}/client.crt`, privateKeyPath: `${dir}/client.key` };
  return { dir, tls, ...(await httpServer(undefined, { key, cert, ca, requestCert: true })) };
}

async function silentServer() {
  const sockets = [];
  const server = net.createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { sockets, port: await listen(server) };
}

test.each(["http", "https"])("a body whose pieces share one buffer arrives intact over %s", async (scheme) => {
  const { port, requests, tls } = scheme === "http" ? await httpServer() : await tlsServer();
  const sizes = Array.from({ length: 120 }, (_, i) => [1, 9000, 65_535, 65_536, 200_000, 1_100_000][i % 6]);
  const shared = Buffer.alloc(1_100_000);
  function* pieces() {
    for (const [i, size] of sizes.entries()) yield shared.fill(i).subarray(0, size);
  }
  await (await clientWith({ tls })).request({ method: "POST", url: at(port, scheme), body: { pieces } });
  expect(requests[0].body.equals(Buffer.concat(sizes.map((size, i) => Buffer.alloc(size, i))))).toBe(true);
});

test("a server that goes silent is given up in every phase", async () => {
  const { port } = await silentServer();
  const halfway = await httpServer((_, response) => response.write("a"));
  const client = await clientWith({ connectTimeout: 0.3, readTimeout: 0.3 });
  const tunnelled = await clientWith({ connectTimeout: 0.3, proxy: `127.0.0.1:${port}` });
  await Promise.all([
    expect(client.request({ url: at(port, "https") })).rejects.toThrow("the TLS handshake took longer than 0.3 s"),
    expect(tunnelled.request({ url: at(port, "https") })).rejects.toThrow("tunnel took longer than 0.3 s"),
    expect(client.request({ url: at(port) })).rejects.toThrow("stalled for 0.3 s"),
    expect(client.request({ method: "PUT", url: at(port), body: Buffer.alloc(32 << 20) })).rejects.toThrow("stalled"),
    expect(client.request({ url: at(halfway.port) })).rejects.toThrow(/took longer|stalled/),
  ]);
});

test("a signal ends a request", async () => {
  const { port, sockets } = await silentServer();
  const stop = new AbortController();
  const request = (await clientWith()).request({ url: at(port), signal: stop.signal });
  await eventually(() => sockets.length === 1);
  stop.abort();
  await expect(request).rejects.toThrow("cancelled");
});

test("a long answer is cut, and leaving a stream closes its connection", async () => {
  const { port, requests } = await httpServer((_, response) => response.write(Buffer.alloc(1 << 20)));
  const client = await clientWith();
  const response = await client.request({ url: at(port), bodyLimit: 10 });
  expect([response.body.length, response.truncated]).toEqual([10, true]);
  for await (const _piece of (await client.stream({ url: at(port) })).body) break;
  await eventually(() => requests.length === 2 && requests.every(({ socket }) => socket.destroyed));
});

test("connections are kept only with keepAlive", async () => {
  for (const keepAlive of [true, false]) {
    const { port, requests } = await httpServer();
    const client = await clientWith({ keepAlive });
    for (let i = 0; i < 6; i++) await client.request({ method: "POST", url: at(port), body: "x" });
    expect(new Set(requests.map(({ clientPort }) => clientPort)).size < 6).toBe(keepAlive);
  }
});

test("a wrong CA or a missing client certificate gets nothing through", async () => {
  const { port, requests, tls, dir } = await tlsServer();
  const url = at(port, "https");
  const distrustful = await clientWith({ tls: { ...tls, caPaths: [`${dir}/other-ca.crt`] } });
  await expect(distrustful.request({ url })).rejects.toThrow(/certificate/);
  await expect((await clientWith({ tls: { caPaths: tls.caPaths } })).request({ url })).rejects.toThrow(url.origin);
  expect(requests).toEqual([]);
});

test("a proxy relays HTTP and tunnels HTTPS, and alone gets its password", async () => {
  const target = await tlsServer();
  const proxy = await httpServer();
  const tunnels = [];
  proxy.server.on("connect", (request, socket) => {
    tunnels.push([request.url, request.headers["proxy-authorization"]]);
    socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(net.connect(target.port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  const client = await clientWith({ proxy: `http://me:p%40ss@127.0.0.1:${proxy.port}`, tls: target.tls });
  await client.request({ url: at(target.port) });
  await client.request({ url: at(target.port, "https") });
  const password = `Basic ${btoa("me:p@ss")}`;
  expect(proxy.requests.map(({ url, headers }) => [url, headers["proxy-authorization"]])).toEqual([
    [at(target.port).href, password],
  ]);
  expect(tunnels).toEqual([[`127.0.0.1:${target.port}`, password]]);
  expect(target.requests.map(({ headers }) => headers["proxy-authorization"])).toEqual([undefined]);
});

test.each([
  ["http://a.test", {}, "plain"],
  ["https://a.test", {}, "plain"],
  ["https://a.test", { https_proxy: "secure:1" }, "secure"],
  ["http://x.a.test", { NO_PROXY: "b.test, .a.test" }, undefined],
  ["http://xa.test", { NO_PROXY: "a.test" }, "plain"],
  ["http://a.test", { no_proxy: "a.test:81" }, "plain"],
  ["http://192.0.2.7", { no_proxy: "192.0.2.0/24" }, undefined],
  ["http://[::1]:9", { no_proxy: "::1" }, undefined],
])("the proxy chosen for %s under %j is %s", (url, env, expected) => {
  expect(proxyFor(new URL(url), undefined, { HTTP_PROXY: "http://plain:1", ...env })?.hostname).toBe(expected);
});

test("Retry-After is read as seconds or as a date", () => {
  const wait = (value) => retryError({ headers: { "retry-after": value }, describe: () => "429" }).afterSeconds;
  expect(["7", "soon", "-1", undefined, new Date(0).toUTCString()].map(wait)).toEqual([7, ...Array(3), 0]);
  expect(wait(new Date(Date.now() + 86_400_000).toUTCString())).toBeGreaterThan(80_000);
});

test("what an answer repeats of the credentials is masked", async () => {
  const { port } = await httpServer(({ headers }, response) =>
    response.writeHead(403).end(`bad ${headers.authorization} hunter22 ${headers["x-key"]}`),
  );
  const url = new URL(`http://me:hunter22@127.0.0.1:${port}`);
  const response = await (await clientWith()).request({ url, headers: { "x-key": "k-12345" } });
  expect(response.describe()).toBe("403 Forbidden bad Basic xxxxxx xxxxxx xxxxxx");
});

test("a token file is followed, and its last token outlives a gap", () => {
  const path = `${scratch()}/token`;
  const token = tokenFile(path, log);
  expect(token).toThrow(`${path}: ENOENT`);
  const after = (text) => fs.writeFileSync(path, text) ?? token();
  expect(["one\n", "", "second"].map(after)).toEqual(["one", "one", "second"]);
  expect(log.warn).toHaveBeenCalledOnce();
});

test("a missing optional package is named", async () => {
  await expect(importOptional("absent-package", "This store")).rejects.toThrow(
    "This store needs the optional package absent-package, which is not installed",
  );
});
