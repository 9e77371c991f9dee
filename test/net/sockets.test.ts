import dgram from "node:dgram";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import tls from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { capture, freePort, run, scratch } from "../support/daemon.js";
import { peakMemory } from "../support/http.js";

const LINES = "<parse>\n@type none\n</parse>";
const source = (type, port, params) =>
  `<source>\n@type ${type}\ntag app\nbind 127.0.0.1\nport ${port}\n${params}\n</source>\n`;
const CAPTURE = `<match app.**>\n${capture()}\n</match>\n`;

async function serve(type, params, options) {
  const port = await freePort();
  return Object.assign(await run(source(type, port, params) + CAPTURE, options), { port });
}

function connect({ port }) {
  const socket = net.connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => socket.destroy());
  return socket.resume();
}

test("a line of a gigabyte is dropped in little memory, and its neighbours arrive", async () => {
  const daemon = await serve("tcp", LINES);
  const socket = connect(daemon);
  socket.write("before\n");
  const block = Buffer.alloc(8 << 20, "x");
  for (let i = 0; i < 128; i++) await new Promise((sent) => socket.write(block, sent));
  socket.end("\nafter\nhalf");
  expect(await daemon.records(2)).toEqual([{ message: "before" }, { message: "after" }]);
  await daemon.logged("longer than message_length_limit");
  await daemon.logged("in the middle of a message");
  expect(peakMemory(daemon)).toBeLessThan(200);
});

test("a line that a reload cuts in two stays whole", async () => {
  const daemon = await serve("tcp", LINES);
  const socket = connect(daemon);
  socket.write("one\ntw");
  await daemon.records(1);
  fs.writeFileSync(
    `${daemon.dir}/fluent.conf`,
    source("tcp", daemon.port, `${LINES}\nsource_address_key from`) + CAPTURE,
  );
  daemon.signal("SIGHUP");
  await daemon.logged(/listening tcp.*listening tcp/s);
  socket.write("o\n");
  expect(await daemon.records(2)).toEqual([{ message: "one" }, { message: "two", from: "127.0.0.1" }]);
});

test("a full buffer pauses the sender and loses nothing", async () => {
  const port = await freePort();
  const small = CAPTURE.replace("flush_mode", "chunk_limit_size 32k\ntotal_limit_size 64k\nflush_mode");
  const daemon = await run(source("tcp", port, LINES) + small);
  const lines = Array.from({ length: 10_000 }, (_, n) => `${n}`.padEnd(100));
  connect({ port }).end(`${lines.join("\n")}\n`);
  expect((await daemon.records(lines.length)).map(({ message }) => message)).toEqual(lines);
});

test("<security> lets only its clients in", async () => {
  const [closed, open] = [await freePort(), await freePort()];
  const only = (client) => `${LINES}\n<security>\n<client>\n${client}\n</client>\n</security>`;
  const sources = source("tcp", closed, only("network 127.0.1.0/24")) + source("tcp", open, only("host 127.0.0.1"));
  const daemon = await run(sources + CAPTURE);
  const refused = connect({ port: closed });
  await new Promise((gone) => refused.on("close", gone).write("denied\n"));
  connect({ port: open }).end("admitted\n");
  expect(await daemon.records(1)).toEqual([{ message: "admitted" }]);
  await daemon.logged("anonymous client denied");
});

test("syslog over TLS keeps the frames before a bad count, and closes", async () => {
  const dir = scratch();
  await makeCertificates(dir);
  const transport = "<transport tls>\ncert_path server.crt\nprivate_key_path server.key\n</transport>";
  const daemon = await serve("syslog", `frame_type octet_count\nfacility_key facility\n${transport}`, { dir });
  const message = `<134>Mar  5 10:15:01 web1 app: ${"x".repeat(5000)}`;
  const socket = tls.connect(daemon.port, "127.0.0.1", { ca: fs.readFileSync(`${dir}/ca.crt`) }).resume();
  socket.write(`${message.length} ${message}oops`);
  await once(socket, "close");
  expect(await daemon.records(1)).toEqual([
    { host: "web1", ident: "app", message: "x".repeat(5000), facility: "local0" },
  ]);
  await daemon.logged("expected the length of a frame");
});

test("datagrams keep their order while the sender's name is looked up, and a cut is reported", async () => {
  const daemon = await serve("udp", `${LINES}\nsource_hostname_key from\nmessage_length_limit 4`);
  const socket = dgram.createSocket("udp4");
  onTestFinished(() => socket.close());
  for (const text of ["a\r\n", "b", "too long"])
    await new Promise((sent) => socket.send(text, daemon.port, "127.0.0.1", sent));
  const from = expect.stringMatching(/./);
  expect(await daemon.records(3)).toEqual(["a", "b", "too "].map((message) => ({ message, from })));
  await daemon.logged("cut a datagram at message_length_limit");
});

test("datagrams that a full buffer keeps waiting are bounded, and the rest are counted", async () => {
  const port = await freePort();
  const buffer = "<buffer>\nchunk_limit_size 1m\ntotal_limit_size 1m\nflush_interval 1h\n</buffer>";
  const match = `<match app>\n@type null\nnever_flush true\n${buffer}\n</match>`;
  const daemon = await run(source("udp", port, `message_length_limit 9000\n${LINES}`) + match);
  const socket = dgram.createSocket("udp4");
  onTestFinished(() => void socket.close());
  const datagram = Buffer.alloc(9000, "x");
  while (!daemon.output.includes("earlier ones still wait") && !daemon.exited) {
    await new Promise((sent) => socket.send(datagram, port, "127.0.0.1", () => setImmediate(sent)));
  }
  expect(peakMemory(daemon)).toBeLessThan(200);
});
