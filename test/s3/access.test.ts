import { createHash } from "node:crypto";
import fs from "node:fs";
import { expect, test } from "vitest";
import { issue, save } from "../support/certificates.js";
import { freePort, scratch } from "../support/daemon.js";
import { httpServer } from "../support/http.js";
import { KEYS, match, PLAIN, setEnv, start } from "./harness.js";
import { refuse, SECRET, signer, startStore } from "./store.js";

const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();
const ROLE = "role_arn arn:aws:iam::123456789012:role/logs\nrole_session_name shipper\nduration_seconds 900\npolicy {}";

/** Delivers one record, and gives the id of the key and the session token that it was sent with. */
async function identityUnder(credentials) {
  const store = await startStore();
  await (await start(match(store, PLAIN, { credentials }))).deliver([{ n: 1 }]);
  const [{ signer, headers }] = store.uploads;
  return [signer.id, headers["x-amz-security-token"]];
}

const startSts = () =>
  httpServer((request, response) => {
    request.form = Object.fromEntries(new URLSearchParams(`${request.body}`));
    const { Action } = request.form;
    response.end(`<${Action}Response><${Action}Result><Credentials><AccessKeyId>ROLE</AccessKeyId>
      <SecretAccessKey>${SECRET}</SecretAccessKey><SessionToken>session</SessionToken>
      <Expiration>${inSeconds(3600)}</Expiration></Credentials></${Action}Result></${Action}Response>`);
  });

function startMetadata({ tokens = true, lifetime = 3600 } = {}) {
  let issued = 0;
  return httpServer(({ method, url, headers }, response) => {
    if (method === "PUT") return response.writeHead(tokens ? 200 : 403).end("token");
    if (tokens && headers["x-aws-ec2-metadata-token"] !== "token") return response.writeHead(401).end();
    if (!url.endsWith("/node-role")) return response.end("node-role\n");
    const keys = { AccessKeyId: `NODE${++issued}`, SecretAccessKey: SECRET, Token: "node" };
    return response.end(JSON.stringify({ ...keys, Expiration: inSeconds(lifetime) }));
  });
}

const instance = (port) =>
  `<instance_profile_credentials>\nip_address 127.0.0.1\nport ${port}\n</instance_profile_credentials>`;

test("a role is assumed once, with the keys, through sts_http_proxy", async () => {
  const sts = await startSts();
  const endpoint = `http://127.0.0.1:${await freePort()}`;
  const where = `sts_endpoint_url ${endpoint}\nsts_http_proxy http://127.0.0.1:${sts.port}\nsts_region eu-west-1`;
  const section = `<assume_role_credentials>\n${ROLE}\nexternal_id ext\n${where}\n</assume_role_credentials>`;
  expect(await identityUnder(`${KEYS}\n${section}`)).toEqual(["ROLE", "session"]);
  expect(sts.requests.map(({ url }) => url)).toEqual([`${endpoint}/`]);
  const [{ form, headers, body }] = sts.requests;
  expect(form).toMatchObject({ RoleSessionName: "shipper", ExternalId: "ext", DurationSeconds: "900", Policy: "{}" });
  const payload = createHash("sha256").update(body).digest("hex");
  expect(signer({ method: "POST", url: "/", headers }, payload)).toEqual({ id: "TESTKEY", region: "eu-west-1" });
});

test("a role is assumed with a web identity", async () => {
  const sts = await startSts();
  const where = `web_identity_token_file ${scratch({ token: "jwt" })}/token\nsts_endpoint_url http://127.0.0.1:${sts.port}`;
  const section = `<web_identity_credentials>\n${ROLE}\n${where}\n</web_identity_credentials>`;
  expect(await identityUnder(section)).toEqual(["ROLE", "session"]);
  expect(sts.requests[0].form).toMatchObject({ WebIdentityToken: "jwt", DurationSeconds: "900", Policy: "{}" });
});

test.each([true, false])("instance credentials come from a service that gives tokens: %s", async (tokens) => {
  expect(await identityUnder(instance((await startMetadata({ tokens })).port))).toEqual(["NODE1", "node"]);
});

test("credentials that are about to expire are renewed", async () => {
  const [id] = await identityUnder(instance((await startMetadata({ lifetime: 20 })).port));
  expect(id).not.toBe("NODE1");
});

test("AWS_EC2_METADATA_DISABLED keeps the service from being asked", async () => {
  const metadata = await startMetadata();
  setEnv({ AWS_EC2_METADATA_SERVICE_ENDPOINT: `http://127.0.0.1:${metadata.port}` });
  await expect(identityUnder("aws_iam_retries 2")).rejects.toThrow("AWS_EC2_METADATA_DISABLED forbids");
  expect(metadata.requests).toEqual([]);
});

test("credentials come from shared files, a profile, a process and variables", async () => {
  const profile = (name) => `[${name}]\naws_access_key_id=${name}\naws_secret_access_key=${SECRET}\n`;
  const printed = JSON.stringify({ Version: 1, AccessKeyId: "PROCESS", SecretAccessKey: SECRET, SessionToken: "p" });
  const dir = scratch({ shared: profile("default") + profile("ops"), printed });
  const shared = `<shared_credentials>\npath ${dir}/shared\nprofile_name ops\n</shared_credentials>`;
  expect(await identityUnder(shared)).toEqual(["ops", undefined]);
  expect(await identityUnder(`aws_credential_process cat '${dir}/printed'`)).toEqual(["PROCESS", "p"]);
  setEnv({ AWS_SHARED_CREDENTIALS_FILE: `${dir}/shared`, AWS_ACCESS_KEY_ID: "ENV", AWS_SECRET_ACCESS_KEY: SECRET });
  expect(await identityUnder("aws_profile ops")).toEqual(["ops", undefined]);
  expect(await identityUnder("")).toEqual(["ENV", undefined]);
});

test.each([
  ["aws_key_id TESTKEY\naws_sec_key wrong", "403 SignatureDoesNotMatch"],
  ["aws_credential_process echo hush", "aws_credential_process did not give JSON"],
  [`${KEYS}\nauto_create_bucket false`, "The specified bucket does not exist: bucket = absent"],
])("the start is refused under %j", async (credentials, message) => {
  await expect(start(match(await startStore(), "s3_bucket absent", { credentials }))).rejects.toThrow(message);
});

test("a missing bucket is created in its region, and lifecycle rules are set when they differ", async () => {
  const store = await startStore();
  const written = [];
  store.before = async (request, response) => {
    if (!request.url.includes("lifecycle")) return false;
    if (request.method === "PUT") written.push((await request.toArray()).join(""));
    return written.length > 0
      ? Boolean(response.end(written.at(-1)))
      : refuse(response, 404, "NoSuchLifecycleConfiguration");
  };
  for (const days of [7, 7, 30]) {
    const rule = `<bucket_lifecycle_rule>\nid old\nprefix p/\nexpiration_days ${days}\n</bucket_lifecycle_rule>`;
    await start(match(store, `s3_bucket fresh\ns3_region eu-west-1\npath "p (1)/"\n${rule}`));
  }
  expect(written.map((xml) => /<Days>(\d+)/.exec(xml)[1])).toEqual(["7", "30"]);
  const creations = store.requests.filter(({ method, url }) => method === "PUT" && !url.includes("?"));
  expect(creations.map(({ signer }) => signer.region)).toEqual(["eu-west-1"]);
  expect((await store.get("", "fresh")).statusCode).toBe(200);
});

test("the bucket's own region is followed", async () => {
  const store = await startStore();
  store.before = ({ signer }, response) =>
    signer.region !== "ap-south-1" &&
    refuse(response, 301, "PermanentRedirect", { "x-amz-bucket-region": "ap-south-1" });
  await (await start(match(store, PLAIN))).deliver([{ n: 1 }]);
  expect(store.requests.filter(({ signer }) => signer.region === "us-east-1")).toHaveLength(1);
  expect(await store.keys()).toHaveLength(1);
});

test("proxy_uri carries the requests, with the bucket in the host unless force_path_style is set", async () => {
  const proxy = await httpServer();
  const port = await freePort();
  for (const style of [false, true]) {
    const settings = `proxy_uri http://u:p@127.0.0.1:${proxy.port}\nforce_path_style ${style}\ncheck_apikey_on_start false`;
    await start(match({ url: `http://localhost:${port}` }, settings));
  }
  expect(proxy.requests.map(({ url }) => url)).toEqual([
    `http://logs.localhost:${port}/`,
    `http://localhost:${port}/logs/`,
  ]);
  expect(proxy.requests[0].headers["proxy-authorization"]).toBe(`Basic ${btoa("u:p")}`);
});

test("the server's certificate must be trusted", async () => {
  const dir = scratch();
  save(dir, "store", await issue("server", "127.0.0.1"));
  const store = await startStore({
    cert: fs.readFileSync(`${dir}/store.crt`),
    key: fs.readFileSync(`${dir}/store.key`),
  });
  expect((await start(match(store, ""))).log).toMatch(/self.signed/);
  expect(store.requests).toEqual([]);
  for (const trust of [`ssl_ca_bundle ${dir}/store.crt`, `ssl_ca_directory ${dir}`, "ssl_verify_peer false"]) {
    await (await start(match(store, trust))).deliver([{ n: 1 }]);
  }
  expect(await store.keys()).toHaveLength(3);
});
