// Sends events between fluentd-ts and real Fluentd and Fluent Bit, both ways, and prints a Markdown table.
// Usage: npm run build; FLUENTD=/path/to/fluentd FLUENT_BIT=/path/to/fluent-bit node test/interop/run.js
import fs from "node:fs";
import net from "node:net";
import os from "node:os";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { freePort, portOpens, start, until } from "../support/agent.js";
import { makeCertificates } from "../support/certificates.js";
import { encode } from "../support/msgpack.js";

const RECORDS = Array.from({ length: 1000 }, (_, n) => ({ n, text: `héllo ${n}`, nested: { list: [1, 2.5, null] } }));
const PATIENCE_MS = 60_000;

const VARIANTS = {
  plain: {},
  acks: { ack: true },
  gzip: { gzip: true },
  "shared key": { key: true },
  TLS: { tls: true },
  "all, with a user": { ack: true, gzip: true, key: true, tls: true, user: true },
};

const lines = (...all) => `${all.flat().filter(Boolean).join("\n")}\n`;

const fluentdStyle = (command) => ({
  command,
  receiver: ({ key, user, tls }, port) =>
    lines(
      ["<source>", "@type forward", "bind 127.0.0.1", `port ${port}`],
      tls && ["<transport tls>", "cert_path server.crt", "private_key_path server.key", "</transport>"],
      key && ["<security>", "self_hostname receiver", "shared_key key"],
      user && ["user_auth true", "<user>", "username alice", "password wonder", "</user>"],
      key && "</security>",
      [
        "</source>",
        "<match app>",
        "@type file",
        "path out/events",
        "append true",
        "<format>",
        "@type json",
        "</format>",
      ],
      ["<buffer []>", "@type memory", "flush_mode immediate", "</buffer>", "</match>"],
    ),
  sender: ({ ack, gzip, key, user, tls }, port, to) =>
    lines(
      ["<source>", "@type forward", "bind 127.0.0.1", `port ${port}`, "</source>", "<match app>", "@type forward"],
      ack && "require_ack_response true",
      gzip && "compress gzip",
      tls && ["transport tls", "tls_cert_path ca.crt"],
      key && ["<security>", "self_hostname sender", "shared_key key", "</security>"],
      ["<server>", "host 127.0.0.1", "name localhost", `port ${to}`],
      user && ["username alice", "password wonder"],
      ["</server>", "<buffer>", "flush_mode immediate", "</buffer>", "</match>"],
    ),
});

const section = (name, ...settings) => `[${name}]\n${lines(...settings).replace(/^(?=.)/gm, "    ")}`;

const fluentBit = (command) => ({
  command,
  receiver: ({ key, user, tls }, port) =>
    section("SERVICE", "flush 0.2", "grace 1") +
    section(
      "INPUT",
      ["name forward", "listen 127.0.0.1", `port ${port}`],
      tls && ["tls on", "tls.verify off", "tls.crt_file server.crt", "tls.key_file server.key"],
      key && ["self_hostname receiver", "shared_key key"],
      user && "security.users alice wonder",
    ) +
    section("OUTPUT", "name file", "match app", "path out", "file events.log", "format plain"),
  sender: ({ ack, gzip, key, user, tls }, port, to) =>
    section("SERVICE", "flush 0.2", "grace 1") +
    section("INPUT", "name forward", "listen 127.0.0.1", `port ${port}`) +
    section(
      "OUTPUT",
      ["name forward", "match app", "host 127.0.0.1", `port ${to}`],
      ack && "require_ack_response true",
      gzip && "compress gzip",
      tls && ["tls on", "tls.ca_file ca.crt", "tls.vhost localhost"],
      key && ["self_hostname sender", "shared_key key"],
      user && ["username alice", "password wonder"],
    ),
});

/** Resolves to nothing when every record arrives once, unchanged, and no agent logs trouble with an ack. */
async function exchange(from, to, variant) {
  const dir = fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-interop-`);
  fs.mkdirSync(`${dir}/out`);
  await makeCertificates(dir);
  const [entry, port] = [await freePort(), await freePort()];
  fs.writeFileSync(`${dir}/receiver.conf`, to.receiver(variant, port));
  fs.writeFileSync(`${dir}/sender.conf`, from.sender(variant, entry, port));
  const agents = [
    start(to.command, ["-c", "receiver.conf"], { cwd: dir }),
    start(from.command, ["-c", "sender.conf"], { cwd: dir }),
  ];
  const path = `${dir}/out/events.log`;
  const arrived = () => (fs.existsSync(path) ? fs.readFileSync(path, "utf8").split("\n").slice(0, -1) : []);
  if ((await portOpens(port, PATIENCE_MS)) && (await portOpens(entry, PATIENCE_MS))) {
    const entries = RECORDS.map((record) => [{ $time: [1700000000, record.n] }, record]);
    const feeder = net.connect(entry, "127.0.0.1").on("error", () => feeder.destroy());
    // Several messages, so that a compressed chunk has several gzip members.
    feeder.end(Buffer.concat([0, 250, 500, 750].map((at) => encode(["app", { $pack: entries.slice(at, at + 250) }]))));
    await until(() => arrived().length >= RECORDS.length, PATIENCE_MS);
  }
  for (const agent of agents.toReversed()) await agent.stop();
  const records = arrived().map((line) => JSON.parse(line));
  fs.rmSync(dir, { recursive: true });
  const ackTrouble = /\[ ?(warn|error)\].*\back\b/i.test(agents[1].output);
  if (isDeepStrictEqual(records, RECORDS) && !ackTrouble) return undefined;
  return `${records.length} of ${RECORDS.length} records\n${agents.map(({ output }) => output.slice(-1500)).join("\n")}`;
}

const own = fluentdStyle(
  `${process.execPath} ${fileURLToPath(new URL("../../dist/src/cli/fluentd-ts.js", import.meta.url))}`,
);
const { FLUENTD, FLUENT_BIT } = process.env;
const peers = [
  FLUENTD && ["Fluentd", fluentdStyle(FLUENTD)],
  FLUENT_BIT && ["Fluent Bit", fluentBit(FLUENT_BIT)],
].filter(Boolean);
if (peers.length === 0) throw new Error("set FLUENTD, FLUENT_BIT or both to the commands of those agents");

const row = (cells) => console.log(`| ${cells.join(" | ")} |`);
const headings = ["sender", "receiver", ...Object.keys(VARIANTS)];
row(headings);
row(headings.map(() => "---"));
for (const [name, peer] of peers) {
  for (const [names, from, to] of [
    [[name, "fluentd-ts"], peer, own],
    [["fluentd-ts", name], own, peer],
  ]) {
    const cells = [];
    for (const [title, variant] of Object.entries(VARIANTS)) {
      const failure = await exchange(from, to, variant);
      cells.push(failure ? "FAILED" : "passed");
      if (!failure) continue;
      console.error(`${names.join(" to ")}, ${title}: ${failure}`);
      process.exitCode = 1;
    }
    row([...names, ...cells]);
  }
}
