// A trial puts the daemon into a situation that operators have met with some log agent, and checks what arrives.
import { execSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { httpServer, NO_PROXIES } from "../support/http.js";
import { eachValue, encode } from "../support/msgpack.js";
import { httpOutput, match } from "./config.js";
import { loopTicks } from "./processes.js";

if (!process.env.TRIALS_ISOLATED) throw new Error("The trials need namespaces of their own. Use npm run test:trials.");

/** An HTTP server that counts the events it takes by their field `n`. `answer` gives the status, or a promise of it. */
export async function destination(answer = () => 200) {
  const sink = { answer, records: [], times: new Map(), invalid: [], refusals: 0 };
  const { port } = await httpServer(async ({ body, complete }, response) => {
    const status = complete ? await sink.answer() : 400;
    if (status !== 200) sink.refusals++;
    else for (const line of body.toString().split("\n").filter(Boolean)) take(sink, line);
    response.writeHead(status).end();
  });
  return Object.assign(sink, { port, url: `http://127.0.0.1:${port}/` });
}

function take({ records, times, invalid }, line) {
  try {
    const record = JSON.parse(line);
    records.push(record);
    if (record.n !== undefined) times.set(record.n, (times.get(record.n) ?? 0) + 1);
  } catch {
    invalid.push(line.slice(0, 100));
  }
}

class Trial {
  dir = scratch();
  /** Lines for `<system>`. */
  system = "";
  env = { ...NO_PROXIES };
  #marks = 0;

  constructor(sink, port) {
    this.sink = sink;
    this.port = port;
  }

  source = (type) => `<source>\n@type ${type}\nbind 127.0.0.1\nport ${this.port}\n</source>\n`;
  /** Sends `app.**` to the sink. */
  output = (buffer, keys) => match("app.**", httpOutput(this.sink.url, buffer, keys));

  path = (name) => path.join(this.dir, name);
  exists = (name) => fs.existsSync(this.path(name));
  read = (name) => (this.exists(name) ? fs.readFileSync(this.path(name), "latin1") : "");
  append = (name, data) => fs.appendFileSync(this.path(name), data);
  sh = (line) => execSync(line, { cwd: this.dir, stdio: "pipe" });

  write(name, data) {
    fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), data);
  }

  /** The paths of the `.log` files under a folder that hold something. */
  logsIn(folder) {
    const names = this.exists(folder) ? fs.readdirSync(this.path(folder), { recursive: true }) : [];
    const logs = names.filter((name) => name.endsWith(".log")).map((name) => `${folder}/${name}`);
    return logs.filter((name) => fs.statSync(this.path(name), { throwIfNoEntry: false })?.size > 0);
  }

  bindMount(from, to) {
    this.sh(`mount --bind ${from} ${to}`);
    onTestFinished(() => void this.sh(`umount --lazy --quiet ${to} || true`));
  }

  /** Preloads faults.c into the daemons that start from now on. */
  preloadFaults() {
    this.sh(`cc -shared -fPIC -o faults.so "${fileURLToPath(new URL("faults.c", import.meta.url))}"`);
    Object.assign(this.env, { LD_PRELOAD: this.path("faults.so"), FAULTS: this.dir });
  }

  /** Without a configuration, it starts the last one again. */
  async start(config, options) {
    const whole = config && `${config}<system>\nroot_dir ${this.path("root")}\n${this.system}\n</system>\n`;
    this.daemon = await run(whole, { dir: this.dir, env: this.env, ...options });
  }

  async stop(signal = "SIGTERM") {
    this.daemon.signal(signal);
    await this.daemon.ended();
  }

  wait = (check, what = check) => this.daemon.wait(check, what);

  /** A connection to the source. */
  connect() {
    const socket = net.connect(this.port, "127.0.0.1").setNoDelay();
    onTestFinished(() => void socket.destroy());
    return socket;
  }

  /** Sends `[tag, entries]` messages over Forward, and waits until all are acknowledged. */
  async forward(messages) {
    const socket = this.connect();
    let acks = 0;
    eachValue(socket, () => acks++);
    socket.write(Buffer.concat(messages.map((message, i) => encode([...message, { chunk: `c${i}` }]))));
    await this.wait(() => acks === messages.length, `${messages.length} acks`);
    socket.destroy();
  }

  #tally(numbers) {
    const { times } = this.sink;
    const lost = numbers.filter((n) => !times.has(n)).length;
    const repeats = [...times.values()].reduce((sum, count) => sum + count - 1, 0);
    return { lost, repeats, unasked: times.size - (numbers.length - lost) };
  }

  async delivered(numbers) {
    await eventually(
      () => numbers.every((n) => this.sink.times.has(n)),
      () => `${numbers.length} events: ${JSON.stringify(this.#tally(numbers))}\n${this.daemon.output.slice(-4000)}`,
    );
    expect(this.sink.invalid).toEqual([]);
  }

  /** Waits until tail has looked for new files so many times, and has sent on what it found. */
  async refreshes(count) {
    for (let left = count; left > 0; left--) {
      const mark = ++this.#marks;
      this.write(`marks/${mark}.log`, `{"mark":${mark},"log":"START"}\n`);
      const arrived = () => this.sink.records.some((record) => record.mark === mark);
      await eventually(arrived, () => `a new file: ${JSON.stringify(this.#tally([...this.sink.times.keys()]))}`);
    }
  }

  /** These events arrive once each, and no others. What tail has read besides comes out at the latest with the stop. */
  async deliveredOnce(numbers) {
    await this.delivered(numbers);
    await this.refreshes(2);
    await this.stop();
    expect(this.#tally(numbers)).toEqual({ lost: 0, repeats: 0, unasked: 0 });
  }

  /** Waits until the `pos_file` of a tag says that the file is read to its end. */
  readToEnd(name, tag = "app") {
    const size = fs.statSync(this.path(name)).size.toString(16).padStart(16, "0");
    return this.wait(() => this.read(`${tag}.pos`).includes(`${name}\t${size}`), `the end of ${name}`);
  }
}

/** The `loopTicks` that a plain start takes: a measure of time that scales with the machine's speed. */
export async function ticksOfAStart() {
  const daemon = await run(match("**", "@type null"));
  const ticks = loopTicks(daemon);
  daemon.kill();
  return ticks;
}

export const trial = (name, body) => test(name, async () => body(new Trial(await destination(), await freePort())));
