import fs from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Kerberos } from "../../../plugins/output/webhdfs/kerberos/index.ts";
import { BARE, documented, prompt, start } from "../../hdfs/harness.js";
import { startHdfs } from "../../hdfs/stand-in.js";
import { makeCertificates } from "../../support/certificates.js";
import { eventually } from "../../support/daemon.js";
import { startRealms } from "./realms.js";

const SERVICE = ["addprinc -randkey HTTP/127.0.0.1", "ktadd -k service.keytab HTTP/127.0.0.1"];
const user = (name, options = "+requires_preauth") => [
  `addprinc -randkey ${options} ${name}`,
  `ktadd -k user.keytab ${name}`,
];

async function secured(options, commands = [...SERVICE, ...user("fluent")]) {
  const [realms, hdfs] = [await startRealms(options), await startHdfs()];
  realms.admin(commands);
  hdfs.authenticate = realms.authenticate;
  const keytab = `kerberos_keytab ${realms.dir}/user.keytab`;
  const output = (settings = keytab, server = hdfs.first) =>
    start(`namenode ${server.address}\npath /a\nkerberos true\n${settings}\n${BARE}\n${prompt()}`);
  const complaint = async (settings = keytab) => (await output(`${settings}\nignore_start_check_error true`)).log;
  return { realms, hdfs, keytab, output, complaint, writer: () => hdfs.requests.at(-1).user };
}

const count = (text, part) => text.split(part).length - 1;

/** Moves this process's clock on, by less than the five minutes that Kerberos forgives unless told otherwise. */
function later(seconds) {
  const { now } = Date;
  const clock = vi.spyOn(Date, "now").mockImplementation(() => now() + seconds * 1000);
  onTestFinished(() => clock.mockRestore());
}

test.each([
  "aes128-cts-hmac-sha1-96",
  "aes256-cts-hmac-sha1-96",
  "aes128-cts-hmac-sha256-128",
  "aes256-cts-hmac-sha384-192",
])("a keytab of %s logs in, and one ticket serves every request", async (cipher) => {
  const keyed = ["HTTP/127.0.0.1", "krbtgt/A.TEST"].map((name) => `setstr ${name} session_enctypes ${cipher}`);
  const { realms, hdfs, output, writer } = await secured({ cipher }, [...SERVICE, ...user("fluent"), ...keyed]);
  const rig = await output();
  hdfs.faults.push((store) => store(1));
  await rig.deliver([10]);
  await rig.deliver([20]);
  expect([hdfs.text("/a"), writer()]).toEqual(["10\n20\n", "fluent@A.TEST"]);
  expect(count(realms.log(), "TGS_REQ")).toBe(1);
  expect(count(realms.log(), `ses=${cipher}`)).toBe(2);
  expect(rig.status("out").metrics().retry_count).toBe(1);
});

test("the configuration in the manual runs", async () => {
  const { realms } = await secured();
  const { dir } = realms;
  await makeCertificates(dir);
  const hdfs = await startHdfs({
    cert: fs.readFileSync(`${dir}/server.crt`),
    key: fs.readFileSync(`${dir}/server.key`),
  });
  hdfs.authenticate = realms.authenticate;
  const rig = await start(
    `${documented(1, hdfs).replace("/etc/fluentd-ts/fluentd", "DIR/user")}ssl_ca_file DIR/ca.crt`,
    dir,
  );
  rig.deliver([1]);
  await rig.stop();
  expect([...hdfs.files.keys()]).toEqual([expect.stringMatching(/^\/log\/access\/2023111.\/\w{32}\.log\.zst$/)]);
});

test("messages of every length within a cipher block are understood", async () => {
  const names = Array.from({ length: 16 }, (_, i) => "u".repeat(i + 1));
  const { keytab, output, writer } = await secured({}, [...SERVICE, ...names.flatMap((name) => user(name))]);
  for (const name of names) {
    await (await output(`${keytab}\nusername ${name}`)).deliver([1]);
    expect(writer()).toBe(`${name}@A.TEST`);
  }
});

test("the newest key of a keytab with holes is used, with a KDC on UDP alone and no pre-authentication", async () => {
  const rotated = [...user("gone"), ...user("fluent/host", ""), "ktadd -k user.keytab fluent/host"];
  const commands = [...SERVICE, ...rotated, "ktremove -k user.keytab gone all"];
  const { hdfs, keytab, output, writer } = await secured({ tcp: false }, commands);
  await (await output(`${keytab}\nhttpfs true`, hdfs.httpfs)).deliver([1]);
  expect([hdfs.text("/a"), writer()]).toEqual(["1\n", "fluent/host@A.TEST"]);
});

test("a service in another realm is reached through the trust between them", async () => {
  const trust = "addprinc -pw shared krbtgt/B.TEST@A.TEST";
  const options = { names: ["A.TEST", "B.TEST"], conf: "[domain_realm]\n.0.1 = B.TEST" };
  const { realms, output, writer } = await secured(options, [trust, ...user("fluent")]);
  realms.admin([trust, ...SERVICE], "B.TEST");
  await (await output()).deliver([1]);
  expect(writer()).toBe("fluent@A.TEST");
  expect(realms.log()).toContain("for HTTP/127.0.0.1@B.TEST");
});

// A KDC refers only for a host's name, and none but localhost leads to the stand-in.
test("a KDC's referral to another realm is followed", async () => {
  const trust = "addprinc -pw shared krbtgt/B.TEST@A.TEST";
  const options = { names: ["A.TEST", "B.TEST"], kdcConf: "[domain_realm]\n.b.test = B.TEST" };
  const { realms } = await secured(options, [trust, ...user("fluent")]);
  realms.admin([trust, ...SERVICE.map((command) => command.replace("127.0.0.1", "nn.b.test"))], "B.TEST");
  const kerberos = new Kerberos(`${realms.dir}/user.keytab`, undefined, {});
  const { authorization, isAnsweredBy } = await kerberos.negotiate("NN.b.test", new AbortController().signal);
  const answer = await realms.authenticate(authorization);
  expect([answer.user, isAnsweredBy(`Negotiate ${answer.reply}`)]).toEqual(["fluent@A.TEST", true]);
});

test("a ticket is replaced near its end, and serves on while the KDC is down", async () => {
  const { realms, hdfs, output } = await secured({}, [...SERVICE, ...user("fluent", '-maxlife "200 seconds"')]);
  const rig = await output();
  later(170);
  await rig.deliver([1]);
  expect(count(realms.log(), "TGS_REQ")).toBeGreaterThan(1);
  realms.stop();
  await rig.deliver([2]);
  expect(hdfs.text("/a")).toBe("1\n2\n");
  expect(rig.log).toContain("the old one is still used");
});

test("a ticket that the server no longer takes is replaced", async () => {
  const { realms, hdfs, output } = await secured();
  const rig = await output();
  realms.admin([SERVICE[1], "ktremove -k service.keytab HTTP/127.0.0.1 old"]);
  await rig.deliver([1]);
  expect(hdfs.text("/a")).toBe("1\n");
  expect(rig.log).toContain("refused GETFILESTATUS: 401");
});

test("without a keytab, the ticket from kinit is used and renewed", async () => {
  const { realms, hdfs, output, complaint, writer } = await secured();
  expect(await complaint("")).toMatch(/credential cache FILE:.*ENOENT; run kinit/);
  realms.run("kinit", ["-k", "-t", "user.keytab", "-l", "6s", "-r", "1h", "fluent"]);
  const rig = await output("");
  // One request for the service, and then renewals until the ticket in the cache is over.
  await eventually(() => count(realms.log(), "TGS_REQ") >= 4, realms.log);
  await rig.deliver([1]);
  expect([hdfs.text("/a"), writer()]).toEqual(["1\n", "fluent@A.TEST"]);
  expect(await complaint("")).toContain("has expired; run kinit");
});

test.each([
  ["KRB5CCNAME", "DIR:HERE/caches"],
  ["KRB5_CLIENT_KTNAME", "FILE:HERE/user.keytab"],
])("credentials are found by %s=%s", async (variable, value) => {
  const { realms, hdfs, output, writer } = await secured();
  fs.mkdirSync(`${realms.dir}/caches`);
  realms.run("env", [`KRB5CCNAME=DIR:${realms.dir}/caches`, "kinit", "-k", "-t", "user.keytab", "fluent"]);
  vi.stubEnv(variable, value.replace("HERE", realms.dir));
  await (await output("")).deliver([1]);
  expect([hdfs.text("/a"), writer()]).toEqual(["1\n", "fluent@A.TEST"]);
});

test("a delegation token is fetched with the ticket", async () => {
  const { hdfs, keytab, output, writer } = await secured();
  const rig = await output(`${keytab}\nusername fluent\nrenew_kerberos_delegation_token true`);
  await rig.deliver([1]);
  await rig.deliver([2]);
  expect([hdfs.text("/a"), writer(), hdfs.tokens.size]).toEqual(["1\n2\n", "fluent@A.TEST", 1]);
});

test.each([
  ["no proof", () => undefined],
  ["the proof of an earlier request", (first) => first],
])("the redirect of a server with %s is not followed", async (_, proof) => {
  const { realms, hdfs, output } = await secured();
  let first: string | undefined;
  hdfs.authenticate = async (header) => {
    const answer = await realms.authenticate(header);
    first ??= answer.reply;
    return { ...answer, reply: proof(first) };
  };
  const rig = await output();
  const delivered = rig.deliver([1]);
  await rig.logged("did not prove who it is");
  expect(hdfs.steps()).not.toContain("data CREATE");
  hdfs.authenticate = realms.authenticate;
  await delivered;
});

test("each way of failing to log in is named", async () => {
  const { realms, complaint } = await secured({}, user("fluent"));
  expect(await complaint()).toContain("a ticket for HTTP/127.0.0.1@A.TEST: it does not know the service");
  later(600);
  expect(await complaint()).toContain("clock is too far");
  vi.restoreAllMocks();
  realms.admin(["cpw -randkey fluent"]);
  expect(await complaint()).toContain("the key in the keytab is not the one that the KDC has");
  realms.admin(["delprinc -force fluent"]);
  expect(await complaint()).toContain("the login of fluent@A.TEST: it does not know the client");
  realms.stop();
  expect(await complaint()).toContain("no KDC of A.TEST answered");
  fs.rmSync(`${realms.dir}/conf.d/realms.conf`);
  expect(await complaint()).toContain("no KDC is known for A.TEST");
  fs.truncateSync(`${realms.dir}/user.keytab`, 20);
  expect(await complaint()).toContain("user.keytab: it is cut short");
  expect(await complaint(`kerberos_keytab ${realms.dir}/krb5.conf`)).toContain("it is not a keytab");
});
