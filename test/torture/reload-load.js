// Reloads the daemon over and over while numbered events come in over Forward and through a tailed file.
import fs from "node:fs";
import net from "node:net";
import { fileURLToPath } from "node:url";
import { decodeMultiStream, encode } from "@msgpack/msgpack";
import { freePort, sleep, start, until } from "../support/agent.js";

const COMMAND = `${process.execPath} ${fileURLToPath(new URL("../../dist/src/cli/fluentd-ts.js", import.meta.url))}`;
const BATCH = 50;
const PAUSE_MS = 10;

const output = (tag, buffer) => `
<match ${tag}>
  @type file
  path "out/${tag}-#{worker_id}"
  append true
  <format>
    @type json
  </format>
  <buffer []>
    ${buffer}
    flush_interval 0.2
  </buffer>
</match>`;

const configuration = ({ port, rpc, workers }, version) => `
<system>
  workers ${workers}
  rpc_endpoint ${rpc}
  log_level warn
</system>
<source>
  @type forward
  bind 127.0.0.1
  port ${port}
</source>
<worker 0>
  <source>
    @type tail
    tag tailed
    path in.log
    pos_file in.pos
    read_from_head true
    <parse>
      @type json
    </parse>
  </source>
</worker>
<filter tailed kept fresh>
  @type record_transformer
  <record>
    version ${version}
  </record>
</filter>
${output("tailed", "@type memory")}
${output("kept", "@type memory")}
${output("fresh", "@type file\npath buffer")}
`;

/** Sends batches with acks, on one connection for as long as it lives or on a new one for each. */
async function produce(load, tag, port) {
  while (load.running) {
    const socket = net.connect(port, "127.0.0.1").setTimeout(30_000, () => socket.destroy(new Error("no ack in 30 s")));
    const answers = decodeMultiStream(socket);
    try {
      do {
        const ids = Array.from({ length: BATCH }, () => load.sent++);
        socket.write(encode([tag, ids.map((id) => [1700000000, { id }]), { chunk: String(ids[0]) }]));
        const { value } = await answers.next();
        if (value?.ack !== String(ids[0])) throw new Error("the connection ended without an ack");
        load.owed.push(...ids);
        load.forwarded += BATCH;
        await sleep(PAUSE_MS);
      } while (load.running && tag === "kept");
    } catch (error) {
      load.failedConnections.push(`${tag}: ${error.message}`);
      await sleep(PAUSE_MS);
    }
    socket.destroy();
  }
}

async function append(load, path) {
  for (; load.running; await sleep(PAUSE_MS)) {
    const ids = Array.from({ length: BATCH }, () => load.sent++);
    fs.appendFileSync(path, ids.map((id) => `{"id":${id}}\n`).join(""));
    load.owed.push(...ids);
    load.tailed += BATCH;
  }
}

const deliveredIds = (dir) =>
  fs
    .readdirSync(`${dir}/out`)
    .filter((name) => name.endsWith(".log"))
    .flatMap((name) =>
      fs
        .readFileSync(`${dir}/out/${name}`, "utf8")
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line).id),
    );

/** `afterReload(number, agent)` is the place to take measurements. */
export async function reloadUnderLoad({ reloads, workers, dir, afterReload }) {
  const setup = { port: await freePort(), rpc: await freePort(), workers };
  const load = { running: true, sent: 0, owed: [], forwarded: 0, tailed: 0, failedConnections: [] };
  const reload = async (version) => {
    fs.writeFileSync(`${dir}/next`, configuration(setup, version));
    fs.renameSync(`${dir}/next`, `${dir}/fluent.conf`);
    const response = await fetch(`http://127.0.0.1:${setup.rpc}/api/config.reload`);
    const { ok, error } = await response.json();
    if (!ok) throw new Error(error);
    return true;
  };
  fs.mkdirSync(`${dir}/out`);
  fs.writeFileSync(`${dir}/in.log`, "");
  fs.writeFileSync(`${dir}/fluent.conf`, configuration(setup, 0));
  const agent = start(COMMAND, ["-c", "fluent.conf"], { cwd: dir });
  try {
    // A reload waits for the start, so the first that succeeds shows that the daemon runs.
    if (!(await until(() => reload(0).catch(() => false), 30_000))) throw new Error(`no start:\n${agent.output}`);
    const producers = [
      produce(load, "kept", setup.port),
      produce(load, "fresh", setup.port),
      append(load, `${dir}/in.log`),
    ];
    let done = 0;
    while (done < reloads) {
      const before = load.forwarded;
      await until(() => load.forwarded >= before + 3 * BATCH, 30_000, 5);
      await reload(++done);
      afterReload?.(done, agent);
    }
    load.running = false;
    await Promise.all(producers);
    await until(() => new Set(deliveredIds(dir)).size >= load.owed.length, 20_000, 200);
    await agent.stop();
    const delivered = deliveredIds(dir);
    const distinct = new Set(delivered);
    const { forwarded, tailed, failedConnections } = load;
    const lost = load.owed.filter((id) => !distinct.has(id)).length;
    const invented = delivered.filter((id) => !(id < load.sent)).length;
    const duplicates = delivered.length - distinct.size;
    return {
      reloads: done,
      forwarded,
      tailed,
      lost,
      duplicates,
      invented,
      failedConnections,
      status: agent.status,
      log: agent.output,
    };
  } finally {
    load.running = false;
    agent.kill();
  }
}
