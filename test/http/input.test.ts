import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { deflateSync, gzipSync } from "node:zlib";
import { compress } from "fluentd-ts/plugin/compression";
import { expect, onTestFinished, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { capture, freePort, refusal, run, scratch } from "../support/daemon.js";
import { peakMemory, post } from "../support/http.js";

const configOf = (port, params = "", match = capture()) =>
  `<source>\n@type http\nbind 127.0.0.1\nport ${port}\n${params}\n</source>\n<match app.**>\n${match}\n</match>\n`;

async function serve(params, match, options) {
  const port = await freePort();
  const daemon = await run(configOf(port, params, match), options);
  return Object.assign(daemon, { port, send: (body, headers, more) => post(port, "/app", body, { headers, ...more }) });
}

const typed = (type) => ({ "content-type": type });
const SMALL_BUFFER = "@type null\n<buffer>\nflush_interval 1h\nchunk_limit_size 1k\ntotal_limit_size 1k\n";

test("a malformed body gets 400 with its cause, and none of its events are taken", async () => {
  const daemon = await serve();
  for (const [body, headers, cause] of [
    ['[{"n":1},{"n":x}]', {}, "invalid JSON at byte 14"],
    ['[{"n":1},]', {}, "invalid JSON at byte 9"],
    ['[{"n":1}', {}, "JSON ends too early"],
    ['{"n":1}}', {}, "invalid JSON at byte 7"],
    ['{"time":"noon"}', {}, "set time_format"],
    ["[".repeat(5000), {}, "max_nesting_depth"],
    ['{"n":1}\n{"n"\n', typed("application/x-ndjson"), "line 2"],
    [Buffer.from("81a16e0181a1", "hex"), typed("application/msgpack"), "ends too early"],
    [
      '--b\r\nContent-Disposition: form-data; name="json"\r\n\r\n{',
      typed("multipart/form-data; boundary=b"),
      "multipart",
    ],
    ["x", typed("multipart/form-data"), "multipart"],
    ["x", typed("not a type"), "parameter is required"],
    ["not gzip", { "content-encoding": "gzip" }, "invalid gzip data"],
  ]) {
    expect(await daemon.send(body, headers)).toMatchObject({ status: 400, text: expect.stringContaining(cause) });
  }
  await daemon.send(Buffer.from("82a474696d65d7006553f10000000005a16e02", "hex"), typed("application/x-msgpack"));
  await daemon.send(deflateSync('\ufeff{"n":3}'), { "content-encoding": "deflate" });
  await daemon.send(gzipSync(`[{"n":4},${" ".repeat(9 << 20)}{"n":5}]`), { "content-encoding": "gzip" });
  await daemon.send(await compress("zstd", Buffer.from('{"n":6}')), { "content-encoding": "zstd" });
  expect(await daemon.records(5)).toEqual([2, 3, 4, 5, 6].map((n) => ({ n })));
});

test("a huge body or a gigabyte of compressed blanks is refused, without a reset and in little memory", async () => {
  const daemon = await serve();
  const blanks = Buffer.concat(Array(64).fill(gzipSync(Buffer.alloc(16 << 20, " "))));
  const expanded = await daemon.send(blanks, { "content-encoding": "gzip" });
  expect(expanded).toMatchObject({ status: 400, text: expect.stringContaining("decompression_size_limit") });
  for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
    const answer = await daemon.send(Buffer.alloc(60 << 20), headers);
    expect(answer).toMatchObject({ status: 413, text: expect.stringContaining("body_size_limit") });
  }
  expect(peakMemory(daemon)).toBeLessThan(200);
});

const zipped = (text) => Buffer.concat(Array(250).fill(gzipSync(text)));
const manyLines = () => zipped(`{"text":"${"x".repeat(1012)}"}\n`.repeat(1024));
const endless = () => Buffer.concat([gzipSync('{"text":"'), zipped(" ".repeat(1 << 20))]);
const gzip = (type) => ({ "content-encoding": "gzip", ...typed(type) });

test.each([
  ["250 MiB of compressed lines", manyLines, gzip("application/x-ndjson"), 200],
  ["millions of empty records", () => `[${"{},".repeat(8e6)}{}]`, {}, 200],
  ["a compressed form of 250 MiB", manyLines, gzip("application/x-www-form-urlencoded"), 413],
  ["a compressed record of 250 MiB", endless, gzip("application/json"), 413],
])("a request with %s takes little memory", async (_name, body, headers, status) => {
  const daemon = await serve("", "@type null");
  expect((await daemon.send(body(), headers)).status).toBe(status);
  expect(peakMemory(daemon)).toBeLessThan(200);
});

test("a <parse> type may not make more events than fit in memory", async () => {
  const daemon = await serve("format json\nadd_http_headers true");
  const answer = await daemon.send(`[${"{},".repeat(5000)}{}]`, { "x-long": "x".repeat(10_000) });
  expect(answer).toMatchObject({ status: 413, text: expect.stringContaining("what <parse> makes") });
});

test("a request that is emitted in parts arrives in order, or not at all", async () => {
  const daemon = await serve();
  const records = Array.from({ length: 200 }, (_, n) => ({ n, text: "x".repeat(100_000) }));
  const text = JSON.stringify(records);
  expect((await daemon.send(`${text}]`)).text).toContain(`invalid JSON at byte ${text.length}`);
  expect((await daemon.send(gzipSync(text), { "content-encoding": "gzip" })).status).toBe(200);
  expect(await daemon.records(200)).toEqual(records);
});

test("a full buffer gets 503", async () => {
  const daemon = await serve("", `${SMALL_BUFFER}</buffer>`.replace("null", "null\nnever_flush true"));
  const answers = [];
  for (let i = 0; i < 4; i++) answers.push(await daemon.send(JSON.stringify({ text: "x".repeat(600) })));
  expect(answers[0].status).toBe(200);
  expect(answers[3]).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
});

test("unanswered bodies are bounded, and a silent client is closed", async () => {
  const daemon = await serve("total_body_size_limit 100\nkeepalive_timeout 1");
  const stalled = net.connect(daemon.port, "127.0.0.1").resume();
  const closed = once(stalled, "close");
  stalled.write(`POST /app HTTP/1.1\r\nContent-Length: 200\r\n\r\n${" ".repeat(99)}`);
  await expect.poll(async () => (await daemon.send("[]")).text, { timeout: 20_000 }).toContain("total_body_size_limit");
  await closed;
  await expect.poll(async () => (await daemon.send("[]")).status, { timeout: 20_000 }).toBe(200);
});

test("only the right token gets in over TLS, and it stays out of records", async () => {
  const dir = scratch({ token: "first\n" });
  await makeCertificates(dir);
  const tls = "<transport tls>\ncert_path server.crt\nprivate_key_path server.key\n</transport>";
  const auth = "<auth>\nmethod bearer\ntoken_file token\n</auth>";
  const daemon = await serve(`add_http_headers true\nadd_remote_addr true\n${tls}\n${auth}`, undefined, { dir });
  const ca = fs.readFileSync(`${dir}/ca.crt`);
  const statusWith = async (authorization) =>
    (await daemon.send("{}", authorization ? { authorization } : {}, { ca })).status;
  expect(await Promise.all(["", "Bearer second", "bearer first"].map(statusWith))).toEqual([401, 401, 200]);
  fs.writeFileSync(`${dir}/token`, "second");
  expect(await Promise.all(["Bearer first", "Bearer second"].map(statusWith))).toEqual([401, 200]);
  const records = await daemon.records(2);
  expect(records.map((record) => [record.REMOTE_ADDR, record.HTTP_AUTHORIZATION])).toEqual(
    Array(2).fill(["127.0.0.1", undefined]),
  );
  await daemon.logged("wrong token");
});

test("origins with a wildcard and basic authentication work together", async () => {
  const cors = 'cors_allow_origins ["https://*.a.test"]\ncors_allow_credentials true';
  const daemon = await serve(`${cors}\n<auth>\nusername me\npassword secret\n</auth>`);
  const from = (origin, password) => daemon.send("{}", { origin, authorization: `Basic ${btoa(`me:${password}`)}` });
  const headers = { "access-control-allow-origin": "https://x.a.test", "access-control-allow-credentials": "true" };
  expect(await from("https://x.a.test", "secret")).toMatchObject({ status: 200, headers });
  expect(await from("https://x.a.test", "guess")).toMatchObject({ status: 401, headers });
  expect(await from("https://x.b.test", "secret")).toMatchObject({ status: 403 });
});

test("half-configured authentication is refused", async () => {
  expect(await refusal(configOf(await freePort(), "<auth>\nmethod bearer\n</auth>"))).toContain('"token_file"');
});

test("one connection is served through reloads, and every answered event arrives", async () => {
  const daemon = await serve();
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const answers = [];
  for (const version of [1, 2, 3]) {
    const filter = `<filter app>\n@type record_transformer\n<record>\nversion ${version}\n</record>\n</filter>\n`;
    fs.writeFileSync(`${daemon.dir}/fluent.conf`, filter + configOf(daemon.port));
    daemon.signal("SIGHUP");
    do answers.push(await daemon.send(`{"n":${answers.length}}`, {}, { agent }));
    while (!daemon.lines("out/events.log").at(-1)?.includes(`"version":"${version}"`));
  }
  expect(answers.slice(1).filter(({ status, reused }) => status !== 200 || !reused)).toEqual([]);
  expect((await daemon.records(answers.length)).map(({ n }) => n)).toEqual([...answers.keys()]);
});
