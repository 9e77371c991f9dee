import { createHash, createHmac } from "node:crypto";
import fs from "node:fs";
import { expect, test } from "vitest";
import { cloudUrl, readAddresses } from "../../plugins/common/search/nodes.ts";
import { makeCertificates } from "../support/certificates.js";
import { eventually, scratch } from "../support/daemon.js";
import { standIn } from "./stand-in.js";
import { deliver, numbered, start } from "./support.js";

test.each([
  ["user %{a+b}\npassword %{p@ss:/}", `Basic ${btoa("a+b:p@ss:/")}`],
  ["hosts http://%{a}:%{p@,#}@127.0.0.1:PORT\nuser other\npassword other", `Basic ${btoa("a:p@,#")}`],
  ["api_key id:key", `ApiKey ${btoa("id:key")}`],
  [`api_key ${btoa("id:key")}`, `ApiKey ${btoa("id:key")}`],
  ['custom_headers {"Authorization": "Bearer t"}', "Bearer t"],
  ['user ""\npassword ""\nca_file ""\nclient_cert ""\npath ""', undefined],
])("%j authorizes every request", async (params, authorization) => {
  const cluster = await standIn();
  await deliver(await start(cluster, params.replace("PORT", cluster.port)), numbered(1));
  expect(cluster.requests.map(({ headers }) => headers.authorization)).toEqual([authorization, authorization]);
});

test("hosts are read in all their forms", () => {
  const addresses = readAddresses("a, b:1,::1,[::2]:2,https://c,http://d/own/", {
    scheme: "http",
    port: 9,
    path: "es",
  });
  expect(addresses.map(({ url }) => url.href).join(" ")).toBe(
    "http://a:9/es/ http://b:1/es/ http://[::1]:9/es/ http://[::2]:2/es/ https://c/es/ http://d/own/",
  );
  expect(cloudUrl(`logs:${btoa("example.test:9243$search$kibana")}`)).toBe("https://search.example.test:9243");
});

test("a host from an event must be in allowed_hosts", async () => {
  const [listed, other] = [await standIn(), await standIn()];
  const rig = await start(listed, `hosts \${to}\nallowed_hosts 127.0.0.1:${listed.port}`, { keys: "tag,to" });
  const places = [listed.port, other.port, `${listed.port},127.0.0.1:${other.port}`];
  await deliver(
    rig,
    places.map((place) => ({ to: `127.0.0.1:${place}` })),
  );
  expect([listed.documents().length, other.calls, rig.dropped()]).toEqual([1, [], { unrecoverable_error: 2 }]);
});

test("TLS checks both sides", async () => {
  const dir = scratch();
  await makeCertificates(dir);
  const [cert, key, ca] = ["server.crt", "server.key", "ca.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
  const cluster = await standIn({ tls: { cert, key, ca, requestCert: true } });
  const params = `scheme https\nssl_version TLSv1\nclient_cert ${dir}/client.crt\nclient_key ${dir}/client.key\n`;
  const wary = await start(cluster, `${params}ca_file ${dir}/other-ca.crt`);
  await eventually(() => wary.log.includes("certificate"));
  expect(cluster.calls).toEqual([]);
  await deliver(await start(cluster, `${params}ca_file ${dir}/ca.crt`), numbered(1));
  await deliver(await start(cluster, `${params}ssl_verify false`), numbered(1, 1));
  expect(cluster.documents()).toEqual(numbered(2));
});

/** Signature Version 4, worked out from what arrived. */
function signatureOf({ method, url, headers, body }, secret) {
  const sha = (data) => createHash("sha256").update(data).digest("hex");
  const hmac = (key, data) => createHmac("sha256", key).update(data).digest();
  const [, scope, signed] = /Credential=\w+\/(.*), SignedHeaders=(.*),/.exec(headers.authorization);
  const lines = signed.split(";").map((name) => `${name}:${headers[name]}\n`);
  const canonical = [method, url.replaceAll("%", "%25"), "", lines.join(""), signed, sha(body)].join("\n");
  const text = ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, sha(canonical)].join("\n");
  return hmac(scope.split("/").reduce(hmac, `AWS4${secret}`), text).toString("hex");
}

test.each(["es", "aoss"])("<endpoint> signs requests for %s", async (service) => {
  const cluster = await standIn({ version: "2.17.0", distribution: "opensearch" });
  const endpoint = `<endpoint>\nurl http://127.0.0.1:${cluster.port}/\nregion eu-west-1\naws_service_name ${service}
    access_key_id AKID\nsecret_access_key hush\n</endpoint>`;
  const params = `index_name café\ninclude_index_in_url true\ncompression_level best_speed\n${endpoint}`;
  await deliver(await start(cluster, params, { type: "opensearch" }), numbered(1));
  expect(cluster.calls).toEqual(["GET /", "POST /café/_bulk"]);
  for (const request of cluster.requests) {
    expect(request.headers.authorization).toContain(`/eu-west-1/${service}/aws4_request`);
    expect(request.headers.authorization).toContain(`Signature=${signatureOf(request, "hush")}`);
  }
});
