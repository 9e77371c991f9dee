// A daemon under measurement, its folder, and the Forward receiver that counts what it delivers.
import fs from "node:fs";
import net from "node:net";
import os from "node:os";
import { freePort, listen, start, until } from "../../test/support/agent.js";
import { encode, items, payload, skip } from "../../test/support/msgpack.js";

const PATIENCE_MS = 240_000;

/** Reads PackedForward messages without keeping their entries, and gives `onOptions` the encoded options of each. */
function skimMessages(socket, onOptions) {
  let held = Buffer.alloc(0);
  /** Bytes of entries still to come; undefined between messages. */
  let left;
  const step = () => {
    if (left === undefined) {
      const entries = skip(held, 1);
      if (entries < 0 || held.length < entries + 5) return false;
      left = held.readUInt32BE(entries + 1);
      held = held.subarray(entries + 5);
    }
    const passed = Math.min(left, held.length);
    left -= passed;
    held = held.subarray(passed);
    const end = skip(held, 0);
    if (end < 0) return false;
    const pairs = items(held.subarray(0, end));
    onOptions((name) => pairs[pairs.findIndex((item, i) => i % 2 === 0 && String(payload(item)) === name) + 1]);
    held = held.subarray(end);
    left = undefined;
    return true;
  };
  socket.on("error", () => socket.destroy());
  socket.on("data", (data) => {
    held = held.length === 0 ? data : Buffer.concat([held, data]);
    while (step());
  });
}

class Rig {
  dir = fs.mkdtempSync(`${os.tmpdir()}/agent-scale-`);
  arrived = 0;
  firstArrivalAt;
  #withheld;
  #server = net.createServer({ noDelay: true }, (socket) =>
    skimMessages(socket, (option) => {
      const size = option("size");
      const acknowledge = () => {
        this.firstArrivalAt ??= performance.now();
        this.arrived += size.length === 1 ? size[0] : size.readUIntBE(1, size.length - 1);
        socket.write(encode({ ack: { $hex: option("chunk").toString("hex") } }));
      };
      if (this.#withheld) this.#withheld.push(acknowledge);
      else acknowledge();
    }),
  );

  async open(command) {
    this.command = command;
    this.port = await freePort();
    this.sink = await listen(this.#server);
  }

  /** The receiver acknowledges nothing until the returned function is called. */
  stall() {
    const withheld = [];
    this.#withheld = withheld;
    return () => {
      this.#withheld = undefined;
      for (const acknowledge of withheld) acknowledge();
    };
  }

  async launch(config) {
    fs.writeFileSync(`${this.dir}/agent.conf`, config);
    this.agent = start(this.command, ["-c", `${this.dir}/agent.conf`]);
    await this.#await(() => this.agent.output.includes("worker is now running"), "start");
  }

  async delivered(events, { atLeast = false } = {}) {
    await this.#await(() => this.arrived >= events, `deliver ${events} events`);
    if (this.arrived > events && !atLeast) throw new Error(`${this.arrived} events arrived in place of ${events}`);
  }

  async #await(check, what) {
    await until(() => this.agent.exited || check(), PATIENCE_MS, 5);
    if (!check()) throw new Error(`the daemon did not ${what}:\n${this.agent.output.slice(-1500)}`);
  }

  /** Of all threads, from the scheduler's nanoseconds. */
  cpuSeconds() {
    const tasks = `/proc/${this.agent.pid}/task`;
    const nanos = fs.readdirSync(tasks).map((id) => fs.readFileSync(`${tasks}/${id}/schedstat`, "latin1"));
    return nanos.reduce((sum, text) => sum + Number.parseInt(text, 10), 0) / 1e9;
  }

  peakMiB() {
    return /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${this.agent.pid}/status`, "latin1"))[1] / 1024;
  }

  close() {
    this.agent?.kill();
    this.#server.close();
    fs.rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
  }
}

export async function withRig(command, work) {
  const rig = new Rig();
  // An interrupted run must not leave gigabytes behind.
  const close = () => rig.close();
  process.on("exit", close);
  try {
    await rig.open(command);
    return await work(rig);
  } finally {
    process.off("exit", close);
    close();
  }
}

export const forwardOutput = ({ sink }, buffer) => `
<match app.**>
  @type forward
  require_ack_response true
  keepalive true
  heartbeat_type none
  <server>
    host 127.0.0.1
    port ${sink}
  </server>
  <buffer tag>
    flush_interval 1s
    overflow_action block
    ${buffer}
  </buffer>
</match>
`;

export const fileBuffer = ({ dir }) => `@type file\npath ${dir}/buffer`;

/** A record that takes about `size` bytes as a line of JSON. */
export const recordOf = (size) => ({
  level: "info",
  message: "".padEnd(size - 120, "request completed after a cache miss, "),
  status: 200,
  latency: 12.5,
  service: { name: "checkout", version: "2.14.1", canary: false },
});

export const entriesOf = (count) =>
  Buffer.concat(Array(count).fill(encode([{ $time: [1_760_000_000, 0] }, recordOf(270)])));
