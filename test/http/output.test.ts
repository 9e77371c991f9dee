import { createHash, createHmac } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { freePort, refusal, run, scratch } from "../support/daemon.js";
import { httpServer, NO_PROXIES, post } from "../support/http.js";

const output = (params, keys = "", buffer = "") =>
  `<match app.**>\n@type http\n${params}\n<buffer ${keys}>\nflush_mode immediate\nretry_wait 0.05\n${buffer}\n</buffer>
  <secondary>\n@type secondary_file\ndirectory out\nbasename failed\nappend true\n</secondary>\n</match>\n`;

async function relay(match, { env, ...options } = {}) {
  const port = await freePort();
  const source = `<source>\n@type http\nbind 127.0.0.1\nport ${port}\n</source>\n`;
  const daemon = await run(source + match, { ...options, env: { ...NO_PROXIES, ...env } });
  return Object.assign(daemon, { send: (record) => post(port, "/app?time=1700000000", JSON.stringify(record)) });
}

test("placeholders cannot change the host, the path or the headers", async () => {
  const { port, requests } = await httpServer();
  const params = `endpoint http://\${host}:${port}/%Y-%m/a%2Fb/\${id}/x?id=\${id}\nallowed_hosts 127.0.0.1
    headers_from_placeholders {"X-Who":"\${who}"}`;
  const daemon = await relay(output(params, "time,host,id,who", "timekey 1d"));
  const good = { host: "127.0.0.1", id: "a/b?c=d&e #é", who: "Zoë" };
  const bad = [{ host: "localhost" }, { host: `127.0.0.1:${port}/` }, { id: ".." }, { who: "a\r\nX-More: 1" }];
  for (const change of [...bad, {}]) await daemon.send({ ...good, ...change });
  await daemon.wait(() => daemon.lines("out/failed").length === 4 && requests.length > 0, "all chunks");
  const id = "a%2Fb%3Fc%3Dd%26e%20%23%C3%A9";
  expect(requests.map(({ url }) => url)).toEqual([`/2023-11/a%2Fb/${id}/x?id=${id}`]);
  expect(Buffer.from(requests[0].headers["x-who"], "latin1").toString()).toBe("Zoë");
});

test("Retry-After reaches the buffer", async () => {
  const { port, requests } = await httpServer((_, response) => response.writeHead(429, { "retry-after": 86400 }).end());
  const daemon = await relay(output(`endpoint http://127.0.0.1:${port}\nretryable_response_codes 429`));
  await daemon.send({ n: 1 });
  await daemon.logged(/next_retry_time=/);
  const [, day, clock] = /next_retry_time="?([\d-]+)[ T]([\d:]+)/.exec(daemon.output);
  expect(Date.parse(`${day}T${clock}Z`)).toBeGreaterThan(requests[0].arrived + 600_000);
});

test("a renewed token is used after 401, and no token is logged", async () => {
  const { port, requests } = await httpServer(({ headers: { authorization } }, response) =>
    response.writeHead(authorization === "Bearer renewed-token" ? 200 : 401).end(authorization),
  );
  const params = `endpoint http://127.0.0.1:${port}\n<auth>\nmethod bearer\ntoken_file token\n</auth>`;
  const daemon = await relay(output(params), { files: { token: "expired-token\n" } });
  await daemon.send({ n: 1 });
  await daemon.logged("401 Unauthorized");
  fs.writeFileSync(`${daemon.dir}/token`, "renewed-token");
  await daemon.wait(() => requests.at(-1).headers.authorization === "Bearer renewed-token", "the new token");
  expect(daemon.output).not.toContain("expired-token");
});

test("a large compressed file chunk goes out as one gzipped array over mutual TLS", async () => {
  const dir = scratch();
  await makeCertificates(dir);
  const [key, cert, ca] = ["server.key", "server.crt", "ca.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
  const { port, requests } = await httpServer(undefined, { key, cert, ca, requestCert: true });
  const params = `endpoint https://127.0.0.1:${port}\njson_array true\ncompress gzip\ntls_ca_cert_path ca.crt
    tls_client_cert_path client.crt\ntls_private_key_path client.key`;
  const daemon = await relay(output(params, "", "@type file\npath buffer\ncompress gzip"), { dir });
  const records = Array.from({ length: 20_000 }, (_, n) => ({ n, text: `${n}`.repeat(30) }));
  await daemon.send(records);
  await daemon.wait(() => requests.length === 1, "the request");
  expect(JSON.parse(gunzipSync(requests[0].body))).toEqual(records);
  expect(requests[0].headers["content-length"]).toBe(String(requests[0].body.length));
});

/** Signature Version 4 as AWS documents it, over what the server received. */
function signatureOf({ method, url, headers, body }, secret) {
  const sha256 = (data) => createHash("sha256").update(data).digest("hex");
  const [, scope, names] = /Credential=\w+\/(.*?), SignedHeaders=(.*?),/.exec(headers.authorization);
  const [path, query] = url.split("?");
  const lines = names.split(";").map((name) => `${name}:${headers[name]}`);
  const canonical = [method, path, query.split("&").sort().join("&"), ...lines, "", names, sha256(body)].join("\n");
  const text = ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, sha256(canonical)].join("\n");
  const hmac = (key, data) => createHmac("sha256", key).update(data).digest();
  return [...scope.split("/"), text].reduce(hmac, `AWS4${secret}`).toString("hex");
}

const ROLE = `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>ROLE</AccessKeyId>
  <SecretAccessKey>role-secret</SecretAccessKey><SessionToken>session</SessionToken>
  <Expiration>2999-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>`;

test.each([
  ["", "OWN", "own-secret", 0],
  ["aws_role_arn arn:aws:iam::123456789012:role/logs", "ROLE", "role-secret", 1],
])("requests are signed with SigV4 %s", async (role, id, secret, lookups) => {
  const { port, requests } = await httpServer();
  const sts = await httpServer((_, response) => response.end(ROLE));
  const env = {
    AWS_ACCESS_KEY_ID: "OWN",
    AWS_SECRET_ACCESS_KEY: "own-secret",
    AWS_SESSION_TOKEN: "",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_ENDPOINT_URL: `http://127.0.0.1:${sts.port}`,
    AWS_ENDPOINT_URL_STS: `http://127.0.0.1:${sts.port}`,
  };
  const auth = `<auth>\nmethod aws_sigv4\naws_service osis\naws_region eu-west-1\n${role}\n</auth>`;
  const daemon = await relay(output(`endpoint http://127.0.0.1:${port}/in?b=1%202&a=3\n${auth}`), { env });
  for (const n of [1, 2]) {
    await daemon.send({ n });
    await daemon.wait(() => requests.length === n, "the request");
  }
  const [, request] = requests;
  expect(request.headers.authorization).toMatch(new RegExp(`Credential=${id}/\\d+/eu-west-1/osis/.*host`));
  expect(request.headers.authorization).toContain(`Signature=${signatureOf(request, secret)}`);
  expect(sts.requests).toHaveLength(lookups);
});

test.each([
  ["<auth>\nusername me\n</auth>", 'needs "username" and "password"'],
  ["<auth>\nmethod aws_sigv4\naws_service es\n</auth>", '"aws_region"'],
  ['headers {"X-A":"a\\nb"}', "control character"],
  ["proxy socks5://127.0.0.1", "not an http:// or https:// URL"],
])("%j is refused at load", async (params, cause) => {
  const message = await refusal(output(`endpoint http://127.0.0.1:${await freePort()}\n${params}`));
  expect(message).toContain(cause);
  expect(message).toMatch(/fluent\.conf:\d+/);
});

test("an https:// proxy relays HTTP and tunnels HTTPS", async () => {
  const dir = scratch();
  await makeCertificates(dir);
  const [key, cert] = ["server.key", "server.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
  const [proxy, target] = [await httpServer(undefined, { key, cert }), await httpServer(undefined, { key, cert })];
  proxy.server.on("connect", (_request, socket) => {
    socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(net.connect(target.port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  const store = (scheme) =>
    `<store>\n@type http\nendpoint ${scheme}://127.0.0.1:${target.port}/\nproxy https://127.0.0.1:${proxy.port}\n<buffer>\nflush_mode immediate\n</buffer>\n</store>\n`;
  const match = `<match app.**>\n@type copy\n${store("http")}${store("https")}</match>`;
  const daemon = await relay(match, { dir, env: { NODE_EXTRA_CA_CERTS: `${dir}/ca.crt` } });
  await daemon.send({ n: 1 });
  await daemon.wait(() => proxy.requests.length > 0 && target.requests.length > 0, "both requests");
  expect([...proxy.requests, ...target.requests].map(({ url, body }) => [url, String(body)])).toEqual([
    [`http://127.0.0.1:${target.port}/`, '{"n":1}\n'],
    ["/", '{"n":1}\n'],
  ]);
});
