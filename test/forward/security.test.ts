import { execFileSync } from "node:child_process";
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { fileURLToPath } from "node:url";
import { describe, expect, onTestFinished, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { freePort, listen, refusal, run, scratch } from "../support/daemon.js";
import { CAPTURE, event, forwardTo, send, server, source } from "./peers.js";

const user = (name, password) => `<user>\nusername ${name}\npassword ${password}\n</user>\n`;
const ALICE = "username alice\npassword wonder";

/** Sends one event through each output, named by its tag. */
async function sendThrough(outputs, dir, type = "forward") {
  const port = await freePort();
  const matches = Object.entries(outputs).map(([name, body]) =>
    forwardTo(`@id ${name}\n${body}`, { pattern: `app.${name}`, type, buffer: "retry_wait 5" }),
  );
  const daemon = await run(source(port) + matches.join(""), { dir });
  await send(port, ...Object.keys(outputs).map((name) => event(name, `app.${name}`)));
  return Object.assign(daemon, { blames: (name, cause) => daemon.logged(new RegExp(`\\[${name}\\].*${cause}`)) });
}

test("a wrong key, password, user or network gets nobody in, and both logs say which", async () => {
  const [port, closed] = [await freePort(), await freePort()];
  const gate = (network) =>
    `<security>\nself_hostname server\nshared_key general\nuser_auth true\nallow_anonymous_source false\n${user("alice", "wonder")}${user("bob", "builder")}<client>\nnetwork ${network}\nshared_key local\nusers alice\n</client>\n</security>`;
  const aggregator = await run(
    source(port, gate("127.0.0.0/255.0.0.0")) + source(closed, gate("10.0.0.0/8")) + CAPTURE,
  );
  const as = (key, login, to = port, name = "client") =>
    `heartbeat_type none\n<security>\nself_hostname ${name}\nshared_key ${key}\n</security>\n${server(to, login)}`;
  const sender = await sendThrough(
    {
      key: as("general", ALICE),
      password: as("local", "username alice\npassword blunder"),
      barred: as("local", "username bob\npassword builder"),
      network: as("local", ALICE, closed),
      twin: as("local", ALICE, port, "server"),
      keyless: `heartbeat_type none\n${server(port)}`,
      right: as("local", ALICE),
    },
    scratch(),
  );
  await sender.blames("key", "shared_key mismatch");
  await sender.blames("password", "username/password mismatch");
  await sender.blames("barred", "username/password mismatch");
  await sender.blames("network", "anonymous source host '127.0.0.1' denied");
  await sender.blames("twin", "same hostname");
  await sender.blames("keyless", "no shared key is configured here");
  for (const cause of ["Shared key mismatch", "Authentication failed", "Anonymous client"])
    await aggregator.logged(cause);
  await aggregator.records(1);
  await aggregator.stop();
  expect(await aggregator.records(1)).toEqual([{ n: "right" }]);
  expect(aggregator.output + sender.output).not.toMatch(/wonder|builder|blunder/);
});

test("a wrong CA, host name or client certificate gets nothing through, and the log says which", async () => {
  const [port, dir, senderDir] = [await freePort(), scratch(), scratch()];
  for (const folder of [dir, senderDir]) await makeCertificates(folder);
  const files = "cert_path server.crt\nprivate_key_path server.key\nca_path ca.crt\nclient_cert_auth true";
  const aggregator = await run(source(port, `<transport tls>\n${files}\n</transport>`) + CAPTURE, { dir });
  const as = (ca, cert, name, more = "") =>
    `heartbeat_type none\ntransport tls\ntls_cert_path ${ca}.crt\ntls_client_cert_path ${cert}.crt\ntls_client_private_key_path ${cert}.key\n${more}\n${server(port, name && `name ${name}`)}`;
  const sender = await sendThrough(
    {
      ca: as("other-ca", "client", "localhost", "tls_allow_self_signed_cert true"),
      name: as("ca", "client", "elsewhere.test"),
      stranger: as("ca", "stranger", "localhost"),
      address: as("ca", "client", ""),
      unnamed: as("ca", "client", "elsewhere.test", "tls_verify_hostname false"),
    },
    senderDir,
  );
  await sender.blames("ca", "the certificate of .* is refused: .*certificate");
  await sender.blames("name", "elsewhere.test. is not in the cert's altnames");
  await sender.blames("stranger", "TLS");
  await aggregator.logged("client certificate refused");
  await aggregator.records(2);
  await aggregator.stop();
  expect((await aggregator.records(2)).map(({ n }) => n).sort()).toEqual(["address", "unnamed"]);
});

describe("secure_forward", () => {
  const generate = fileURLToPath(new URL("../../dist/src/cli/fluent-ca-generate.js", import.meta.url));
  const makeCa = (dir) => execFileSync(process.execPath, [generate, dir, "secret"], { stdio: "pipe" });

  test("runs on a CA from fluent-ca-generate, with users, a standby and a proxy", async () => {
    const [port, ca, senderDir] = [await freePort(), scratch(), scratch()];
    makeCa(ca);
    expect(() => makeCa(ca)).toThrow("--force replaces it");
    expect(fs.statSync(`${ca}/ca_key.pem`).mode & 0o77).toBe(0);
    await makeCertificates(senderDir);
    const signing = `ca_cert_path ${ca}/ca_cert.pem\nca_private_key_path ${ca}/ca_key.pem\nca_private_key_passphrase secret`;
    const input = `secure true\nhostname logs\nself_hostname __HOSTNAME__.test\nshared_key key\nauthentication true`;
    const aggregator = await run(
      source(port, `${input}\n${signing}\n${user("alice", "wonder")}`, "secure_forward") + CAPTURE,
    );

    const tunnels = [];
    const proxy = http.createServer().on("connect", ({ url }, socket) => {
      tunnels.push(url);
      const onward = net.connect(port, "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
      for (const end of [socket, onward]) end.on("error", () => end.destroy());
      socket.pipe(onward).pipe(socket);
    });
    onTestFinished(() => void proxy.close());
    const base = `self_hostname client\nshared_key key\n`;
    const trusting = `${base}secure true\nca_cert_path ${ca}/ca_cert.pem\n`;
    const strict = `${trusting}enable_strict_verification true\n`;
    const sender = await sendThrough(
      {
        strict: strict + server(port, `${ALICE}\nhostlabel logs.test`),
        standby: trusting + server(await freePort()) + server(port, `${ALICE}\nstandby`),
        proxied: trusting + server(port, `${ALICE}\nproxy_uri http://127.0.0.1:${await listen(proxy)}`),
        early: `${base}allow_self_signed_certificate true\n${server(port, ALICE)}`,
        label: strict + server(port, `${ALICE}\nhostlabel elsewhere.test`),
        ca: `${base}secure true\nca_cert_path other-ca.crt\n${server(port, ALICE)}`,
        password: trusting + server(port, "username alice\npassword blunder"),
      },
      senderDir,
      "secure_forward",
    );
    await sender.blames("label", "altnames");
    await sender.blames("ca", "is refused");
    await sender.blames("password", "username/password mismatch");
    expect((await aggregator.records(4)).map(({ n }) => n).sort()).toEqual(["early", "proxied", "standby", "strict"]);
    expect(tunnels).toEqual([`127.0.0.1:${port}`]);
  });

  test("reconnects to a server that starts late", async () => {
    const port = await freePort();
    const settings = "secure false\nshared_key key\n";
    const input = await freePort();
    const output = forwardTo(`${settings}self_hostname a\nreconnect_interval 0.1\n${server(port)}`, {
      type: "secure_forward",
    });
    const sender = await run(source(input) + output);
    await send(input, event(1));
    await sender.logged("no nodes are available");
    const aggregator = await run(source(port, `${settings}self_hostname b`, "secure_forward") + CAPTURE);
    expect(await aggregator.records(1)).toEqual([{ n: 1 }]);
  });

  test("secure true without a certificate is refused at load", async () => {
    const output = await refusal(source(1, "secure true\nself_hostname a\nshared_key k", "secure_forward"));
    expect(output).toContain('"secure true" needs "cert_path" or "ca_cert_path"');
  });
});
