import dgram from "node:dgram";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import { Duplex, PassThrough } from "node:stream";
import tls from "node:tls";
import { describe, expect, onTestFinished, test } from "vitest";
import { CAPTURE, client, event, send, source } from "../forward/peers.js";
import { issue, makeCertificates, save } from "../support/certificates.js";
import { eventually, freePort, listen, refusal, run, scratch } from "../support/daemon.js";
import { encode } from "../support/msgpack.js";

const starts = (daemon) => daemon.output.split("listening port").length - 1;

async function reload(daemon, config?) {
  if (config) fs.writeFileSync(`${daemon.dir}/fluent.conf`, config);
  const before = starts(daemon);
  daemon.signal("SIGHUP");
  await daemon.wait(() => starts(daemon) > before, "the reload");
}

test("a port in use is one line", async () => {
  const other = net.createServer();
  onTestFinished(() => void other.close());
  const port = await listen(other);
  const output = await refusal(source(port));
  expect(output).toContain(`cannot listen on tcp 127.0.0.1:${port}: the address is already in use`);
  expect(output).not.toMatch(/^\s+at /m);
});

test("two sources cannot share a port", async () => {
  const port = await freePort();
  expect(await refusal(source(port) + source(port))).toContain("another source of this configuration uses it");
});

test("connections past max_connections are closed, and a free place is used again", async () => {
  const port = await freePort();
  const daemon = await run(source(port, "<transport tcp>\nmax_connections 1\n</transport>") + CAPTURE);
  const first = await client(port);
  await first.send(event(1));
  await (await client(port)).closed();
  await daemon.logged("past max_connections");
  first.socket.end();
  await first.closed();
  await send(port, event(2));
});

test("running out of descriptors harms only the connections that find none", async () => {
  const port = await freePort();
  const config = `${source(port)}<match **>\n@type null\n</match>`;
  const daemon = await run(config, { prefix: `sh -c 'ulimit -n 128; exec "$@"' sh` });
  const early = await client(port);
  const crowd = await Promise.all(Array.from({ length: 150 }, () => client(port)));
  await eventually(() => crowd.some(({ socket }) => socket.destroyed));
  await early.send(event(1));
  for (const { socket } of crowd) socket.end();
  await Promise.all(crowd.map(({ closed }) => closed()));
  await send(port, event(2));
  expect(daemon.exited).toBe(false);
});

test("workers share the port", async () => {
  const port = await freePort();
  const filter = '<filter **>\n@type record_transformer\n<record>\nw "#{worker_id}"\n</record>\n</filter>\n';
  const daemon = await run(
    `<system>\nworkers 2\n</system>\n${source(port)}${filter}<match app.**>\n@type stdout\n</match>`,
  );
  let n = 0;
  await daemon.wait(async () => {
    await send(port, event(n++));
    return daemon.output.includes('"w":"0"') && daemon.output.includes('"w":"1"');
  }, "events from both workers");
});

test("a stop reads what clients have already sent", async () => {
  const port = await freePort();
  const daemon = await run(source(port) + CAPTURE);
  daemon.signal("SIGSTOP");
  for (let n = 0; n < 20; n++) {
    const { socket } = await client(port);
    await once(socket.end(encode(["app.a", 1, { n }])), "finish");
  }
  daemon.signal("SIGTERM");
  daemon.signal("SIGCONT");
  expect(await daemon.ended()).toBe(0);
  expect(await daemon.records(20)).toHaveLength(20);
});

describe("a reload", () => {
  test("carries a connection over in the middle of a message", async () => {
    const port = await freePort();
    const daemon = await run(source(port) + CAPTURE);
    const sender = await client(port);
    await sender.write(Buffer.concat([encode(event(1)), encode(event(2)).subarray(0, 12)]));
    await sender.acked("c1");
    await reload(daemon, source(port, "source_address_key from") + CAPTURE);
    await sender.write(encode(event(2)).subarray(12));
    await sender.acked("c2");
    expect(await daemon.records(2)).toEqual([{ n: 1 }, { n: 2, from: "127.0.0.1" }]);
  });

  test("under load refuses no connection, and loses no event and no datagram", async () => {
    const port = await freePort();
    const daemon = await run(source(port) + CAPTURE);
    const lasting = await client(port);
    const udp = dgram.createSocket("udp4");
    onTestFinished(() => void udp.close());
    let sent = 0;
    let reloading = true;
    const keep = async (step) => {
      while (reloading) await step();
    };
    const load = Promise.all([
      keep(() => lasting.send(event(sent++))),
      keep(() => send(port, event(sent++))),
      keep(() => Promise.all([once(udp, "message"), udp.send(Buffer.of(0), port, "127.0.0.1")])),
    ]);
    for (let i = 0; i < 10; i++) await reload(daemon);
    reloading = false;
    await load;
    const numbers = (await daemon.records(sent)).map(({ n }) => n);
    expect(numbers.sort((a, b) => a - b)).toEqual([...Array(sent).keys()]);
  });

  test("that adds a shared key closes the connections that never proved it", async () => {
    const port = await freePort();
    const daemon = await run(source(port) + CAPTURE);
    const sender = await client(port);
    await sender.send(event(1));
    await reload(daemon, source(port, "<security>\nself_hostname s\nshared_key k\n</security>") + CAPTURE);
    await sender.closed();
  });

  test("closes a port that is no longer wanted", async () => {
    const [old, next] = [await freePort(), await freePort()];
    const daemon = await run(source(old) + CAPTURE);
    const sender = await client(old);
    await sender.send(event(1));
    await reload(daemon, source(next) + CAPTURE);
    await sender.closed();
    await expect(client(old)).rejects.toThrow("ECONNREFUSED");
    await send(next, event(2));
  });
});

describe("TLS", () => {
  const FILES = "cert_path server.crt\nprivate_key_path server.key";

  async function serve(settings, prepare = (_dir, _made) => {}) {
    const dir = scratch();
    const made = await makeCertificates(dir);
    prepare(dir, made);
    const port = await freePort();
    const daemon = await run(source(port, `<transport tls>\n${settings}\n</transport>`) + CAPTURE, { dir });
    async function connect(options = {}) {
      const socket = tls.connect({ port, host: "127.0.0.1", servername: "localhost", ca: made.ca.cert, ...options });
      await once(socket, "secureConnect");
      return client(socket);
    }
    const as = (name) => ({ cert: made[name].cert, key: fs.readFileSync(`${dir}/${name}.key`) });
    return { daemon, dir, made, port, connect, as };
  }

  test("certificates replaced on disk serve new connections, once both files fit", async () => {
    const { daemon, dir, made, connect } = await serve(FILES);
    const serial = async () => (await connect()).socket.getPeerCertificate().serialNumber;
    const open = await connect();
    const first = await serial();
    const renewed = await issue("server", "localhost", made.ca);
    fs.writeFileSync(`${dir}/server.crt`, renewed.cert);
    expect(await serial()).toBe(first);
    await daemon.logged("server.key is not the key of server.crt");
    save(dir, "server", renewed);
    expect(await serial()).not.toBe(first);
    await open.send(event(1));
  });

  test("client_cert_auth admits only certificates of the CA, and says why not", async () => {
    const { daemon, connect, as } = await serve(`${FILES}\nclient_cert_auth true\nca_path ca.crt`);
    await expect(connect()).rejects.toThrow();
    await daemon.logged("peer did not return a certificate");
    await expect(connect(as("stranger"))).rejects.toThrow();
    await daemon.logged("client certificate refused: UNABLE_TO_VERIFY_LEAF_SIGNATURE");
    await (await connect(as("client"))).send(event(1));
  });

  test("a private CA with an encrypted key signs a certificate at start", async () => {
    const settings = "ca_cert_path ca.crt\nca_private_key_path ca.key\nca_private_key_passphrase secret";
    const { connect } = await serve(`${settings}\ngenerate_cert_common_name logs.test`, (dir, made) =>
      save(dir, "ca", made.ca, "secret"),
    );
    await (await connect({ servername: "logs.test" })).send(event(1));
  });

  test("insecure makes a self-signed certificate, and versions are as configured", async () => {
    const { connect } = await serve("insecure true\nversion TLSv1_3");
    await expect(connect()).rejects.toThrow("self-signed");
    await expect(connect({ rejectUnauthorized: false, maxVersion: "TLSv1.2" })).rejects.toThrow("protocol version");
    await (await connect({ rejectUnauthorized: false })).send(event(1));
  });

  test("a reset or garbage after the handshake ends only that connection", async () => {
    const { port, connect } = await serve(FILES);
    for (const misbehave of [(plain) => plain.resetAndDestroy(), (plain) => plain.write("not a TLS record")]) {
      const relay = net.connect(port, "127.0.0.1").on("error", () => relay.destroy());
      const closed = new Promise((resolve) => relay.once("close", resolve));
      const socket = Duplex.from({
        readable: relay.pipe(new PassThrough()),
        writable: new PassThrough().on("data", (bytes) => relay.write(bytes)),
      });
      await (await connect({ socket })).send(event(1));
      misbehave(relay);
      await closed;
    }
    await (await connect()).send(event(2));
  });

  test("a client that never finishes the handshake is closed", async () => {
    const { daemon, port } = await serve(`${FILES}\nhandshake_timeout 0.1`);
    await (await client(port)).closed();
    await daemon.logged("TLS handshake timeout");
  });

  test.each([
    ["", "TLS needs a certificate"],
    ["cert_path server.crt", '"cert_path" needs "private_key_path"'],
    [`${FILES}\nclient_cert_auth true`, '"client_cert_auth" needs "ca_path"'],
    [`${FILES}\ncert_verifier check.rb`, '"cert_verifier" is Ruby code'],
    ["cert_path server.crt\nprivate_key_path locked.key\nprivate_key_passphrase no", "the passphrase is wrong"],
    ["cert_path absent.crt\nprivate_key_path server.key", "cannot read absent.crt"],
  ])("%j is refused at load", async (settings, message) => {
    const dir = scratch();
    save(dir, "locked", (await makeCertificates(dir)).server, "secret");
    expect(await refusal(source(1, `<transport tls>\n${settings}\n</transport>`), { dir })).toContain(message);
  });
});

test("a Unix socket does not replace a file with content", async () => {
  const config = "<source>\n@type unix\npath notes\n</source>";
  expect(await refusal(config, { files: { notes: "keep" } })).toContain("a file that is not a socket is in the way");
});
