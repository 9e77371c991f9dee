import fs from "node:fs";
import net from "node:net";
import { decodeMultiStream, encode } from "@msgpack/msgpack";
import { capture } from "../support/daemon.js";

export const forwardSource = (port, extra = "") =>
  `<source>\n@type forward\nbind 127.0.0.1\nport ${port}\n${extra}\n</source>\n`;

/** Takes the tag `app` over Forward, adds `version` to each record and captures it. */
export const pipeline = (port, version, system = "") => `
<system>
${system}
</system>
${forwardSource(port)}
<filter app>
  @type record_transformer
  <record>
    version ${version}
  </record>
</filter>
<match app>
${capture()}
<inject>
  worker_id_key worker
</inject>
</match>
`;

/** Sends one event on a new connection, and resolves when it is acknowledged. */
export async function send(port, record, tag = "app") {
  const socket = net.connect(port, "127.0.0.1");
  try {
    socket.write(encode([tag, [[1700000000, record]], { chunk: "id" }]));
    for await (const { ack } of decodeMultiStream(socket)) return ack;
    throw new Error("the connection ended without an ack");
  } finally {
    socket.destroy();
  }
}

export const count = (text, part) => text.split(part).length - 1;

/** The latest process id of each worker, from the log. */
export function workerPids({ output }) {
  const pids = [];
  for (const [, pid, id] of output.matchAll(/starting fluentd worker pid=(\d+) ppid=\d+ worker=(\d+)/g))
    pids[id] = Number(pid);
  return pids;
}

/** A zombie counts as ended: nobody may be there to reap an orphan. */
export function isAlive(pid) {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, "latin1"));
  } catch {
    return false;
  }
}

/** Replaces the configuration, sends the signal, and resolves to whether the daemon took it. */
export async function reload(daemon, config, signal = "SIGHUP") {
  const from = daemon.output.length;
  const outcome = () => /the new configuration is now running|Failed to reload/.exec(daemon.output.slice(from))?.[0];
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, config);
  daemon.signal(signal);
  await daemon.wait(outcome, "the reload");
  return outcome() !== "Failed to reload";
}
