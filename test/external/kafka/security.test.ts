import fs from "node:fs";
import { expect, test } from "vitest";
import { makeCertificates } from "../../support/certificates.js";
import { run, scratch } from "../../support/daemon.js";
import { CAPTURE, match, output, producer, source } from "./agents.js";
import { frontOf } from "./front.js";
import { mockCluster, numbered, payloads } from "./mock.js";
import { SECRET, USER } from "./sasl.js";

async function certificates() {
  const dir = scratch({ token: `${SECRET}\n` });
  await makeCertificates(dir);
  const read = (name) => fs.readFileSync(`${dir}/${name}`);
  return { dir, tls: { cert: read("server.crt"), key: read("server.key"), ca: read("ca.crt") } };
}

const login = `username ${USER}\npassword ${SECRET}`;

test("each SASL mechanism works over TLS", async () => {
  const [cluster, { dir, tls }] = await Promise.all([mockCluster(1), certificates()]);
  const properties = {
    "security.protocol": "SASL_SSL",
    "sasl.mechanism": "SCRAM-SHA-512",
    "sasl.username": USER,
    "sasl.password": SECRET,
  };
  const ways = [
    ["PLAIN", login],
    ["SCRAM-SHA-256", `${login}\nscram_mechanism sha256`],
    ["SCRAM-SHA-512", `${login}\nscram_mechanism sha512`],
    ["OAUTHBEARER", `sasl_oauth_token_file ${dir}/token`],
    [
      "AWS_MSK_IAM",
      `sasl_aws_msk_iam_access_key_id ${USER}\nsasl_aws_msk_iam_secret_key_id ${SECRET}\nsasl_aws_msk_iam_aws_region r`,
    ],
    ["SCRAM-SHA-512", `rdkafka_options ${JSON.stringify(properties)}`, "rdkafka2"],
  ];
  const stores = ways.map(async ([sasl, params, type], i) =>
    output((await frontOf(cluster, { tls, sasl })).brokers, `topic t${i}\nssl_ca_cert ${dir}/ca.crt\n${params}`, {
      type,
    }),
  );
  const daemon = await producer(match(...(await Promise.all(stores))), numbered(1));
  for (const i of ways.keys()) expect(payloads(await cluster.messages(`t${i}`, 1))).toEqual(numbered(1));
  expect(daemon.output).not.toContain(SECRET);
});

test("a round trip with a client certificate and SCRAM", async () => {
  const [cluster, { dir, tls }] = await Promise.all([mockCluster(), certificates()]);
  const front = await frontOf(cluster, { tls: { ...tls, requestCert: true }, sasl: "SCRAM-SHA-256" });
  const params = `${login}\nscram_mechanism sha256\nssl_ca_cert ${dir}/ca.crt
ssl_client_cert ${dir}/client.crt\nssl_client_cert_key ${dir}/client.key\nssl_client_cert_chain ${dir}/ca.crt`;
  await producer(match(output(front.brokers, `topic logs\n${params}`)), numbered(1));
  const reader = await run(source(front.brokers, `topics logs\n${params}`) + CAPTURE);
  expect(await reader.records(1)).toEqual(numbered(1));
});

test("a wrong password, mechanism or CA, or missing TLS, is named and retried", async () => {
  const [cluster, { dir, tls }] = await Promise.all([mockCluster(1), certificates()]);
  const { brokers } = await frontOf(cluster, { tls, sasl: "PLAIN" });
  const trusting = `ssl_ca_cert ${dir}/ca.crt`;
  const cases = [
    [`${trusting}\nusername ${USER}\npassword wrong`, /SASL PLAIN authentication failed/],
    [`${trusting}\n${login}\nscram_mechanism sha256`, /does not support the requested SASL mechanism/],
    [`ssl_ca_cert ${dir}/other-ca.crt\n${login}`, /certificate/],
    ["", /TLS/],
  ];
  const stores = cases.map(([params], i) => output(brokers, `@id case${i}\ntopic logs\nmax_send_retries 0\n${params}`));
  const daemon = await producer(match(...stores), numbered(1));
  for (const [i, [, reason]] of cases.entries())
    await daemon.logged(new RegExp(`case${i}.*failed to flush.*${reason.source}`));
  expect(await cluster.read("logs")).toEqual([]);
});
