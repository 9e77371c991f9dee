// Random writers, rotation schemes, names, neighbours and shared heads, with stops and crashes, on simulated time.
import zlib from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { formatIdentities, parseIdentities } from "../../../plugins/input/tail/identity-file.ts";
import { Ledger } from "../../../plugins/input/tail/ledger.ts";
import { seeded } from "../../support/random.js";
import { Bench } from "../harness.js";
import { SimulatedFiles } from "./file-system.js";
import { HEADS, NAMINGS, Writer } from "./writers.js";

// Node's own promises of time do not follow the simulated clock.
vi.mock("node:timers/promises", () => ({
  setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
  setImmediate: () => new Promise((resolve) => setTimeout(resolve, 0)),
}));

/** Expands at once, so that no thread's timing decides the order of events. */
function simulateGunzip() {
  const spy = vi.spyOn(zlib, "createGunzip").mockImplementation(() => {
    const pieces = [];
    return {
      on(event, listener) {
        if (event === "end") this.ended = listener;
      },
      write(input, done) {
        pieces.push(zlib.gunzipSync(input));
        done();
      },
      end() {
        this.readableEnded = true;
        this.ended();
      },
      read: () => pieces.shift(),
      destroy() {},
    };
  });
  onTestFinished(() => spy.mockRestore());
}

/** Keeps positions as the real store does, but in memory and when the test says so. */
class Store {
  saved = formatIdentities({ posCrc: 0, replaces: null, runningSince: null, tracks: [] });
  #taken = false;
  reopened = () => Object.assign(new Store(), { saved: this.saved });
  takeSaved() {
    const tracks = this.#taken ? [] : parseIdentities(this.saved).tracks;
    this.#taken = true;
    return tracks;
  }
  save = () =>
    (this.saved = formatIdentities({ posCrc: 0, replaces: null, runningSince: null, tracks: this.snapshot() }));
  saveAtStart = this.save;
  saveAtClose = this.save;
  useFor() {}
  changed() {}
  unwatch() {}
  close() {}
}

class World {
  steps = [];
  crashes = 0;
  store = new Store();
  holds = [];
  /** The records after these are in a memory buffer, and lost in a crash. */
  safeRecords = 0;

  constructor(seed) {
    const random = seeded(seed * 7919);
    const pick = (choices) => choices[random(choices.length)];
    const scheme = {
      naming: pick(Object.keys(NAMINGS)),
      head: pick(Object.keys(HEADS)),
      how: pick(["create", "create", "copytruncate", "sparse"]),
      compress: pick(["never", "at once", "later"]),
      keepsTime: random(2) === 0,
    };
    const bench = new Bench();
    // Without birth times, nothing tells a file that has only its header from the next in its inode.
    const disk = new SimulatedFiles(`${bench.dir}/logs`, { keepsBirth: random(2) > 0 || scheme.head !== "none" });
    scheme.mixed = scheme.keepsTime && disk.keepsBirth && scheme.how === "copytruncate";
    const writer = (stem, more) =>
      new Writer(disk, stem, { ...scheme, naming: NAMINGS[scheme.naming], head: HEADS[scheme.head], ...more }, random);
    const neighbour = pick(["app.8081", "app-2", "app2", "app.error"]);
    Object.assign(this, { random, pick, bench, disk, mayCrash: random(2) === 0 });
    this.followed = [writer("app"), writer("db")];
    this.writers = [...this.followed, writer(neighbour)];
    this.settings = [
      pick(["path DIR/logs/app.log,DIR/logs/db.log", 'path DIR/logs/*.log\nexclude_path ["DIR/logs/app?*.log"]']),
      pick(["", "", "max_open_files 1", "open_on_every_update true"]),
      pick(["", "follow_inodes true"]),
      "enable_stat_watcher false\nrefresh_interval 2\nrotate_wait 1",
    ].join("\n");
    // An excluded file is never read, so a pattern that takes in the generations is for another test.
    if (NAMINGS[scheme.naming].name("app", 1).endsWith(".log"))
      this.settings = this.settings.replace(/^path.*(\nexclude.*)?/, "path DIR/logs/app.log,DIR/logs/db.log");
    this.description = JSON.stringify({ seed, ...scheme, neighbour, birth: disk.keepsBirth, settings: this.settings });
    bench.answer = (hold) => {
      hold.accept();
      this.holds.push(hold);
    };
    disk.note = (what) => (bench.log += `  ${Date.now() % 1e6} ${what}\n`);
    disk.meanwhile = () => {
      if (random(12) === 0) this.step();
      if (random(8) === 0) this.store.save();
    };
  }

  /** Each step takes a few milliseconds. */
  step() {
    if (this.steps.length === 0) return;
    vi.setSystemTime(Date.now() + 1 + this.random(8));
    this.steps.shift()();
  }

  async pass(ms) {
    for (let left = ms; left > 0; left -= 50) {
      if (this.random(3) === 0) this.step();
      if (this.random(10) === 0) this.deliver();
      if (this.random(20) === 0 && this.bench.input) this.store.save();
      await vi.advanceTimersByTimeAsync(50);
    }
  }

  deliver() {
    for (const hold of this.holds.splice(0)) hold.release();
    this.safeRecords = this.bench.records.length;
  }

  async finishing(work) {
    let done = false;
    const finished = work.finally(() => (done = true));
    while (!done) await vi.advanceTimersByTimeAsync(1).then(() => this.deliver());
    return finished;
  }

  async start() {
    const { bench, disk } = this;
    this.store = this.store.reopened();
    await bench.resources.keep(
      `tail pos_file ${bench.path("pos")}`,
      () => new Ledger(disk, this.store),
      (ledger) => ledger.close(),
    );
    await bench.create(this.settings);
    await this.finishing(bench.input.start());
  }

  /** A copy that is rotated away before the input has looked at it is read whole, so this gives it the time. */
  async replace(writer) {
    for (const step of writer.replace(this.bench.messages.slice(0, this.safeRecords))) step();
    if (!this.bench.input) await this.start();
    await this.pass(1500);
  }

  async reload() {
    await this.finishing(this.bench.stop({ reloading: true }));
    await this.bench.create();
    await this.finishing(this.bench.input.start());
  }

  async crash() {
    // The last save may have come in the middle of a step.
    const { saved } = this.store;
    const { safeRecords } = this;
    await this.finishing(this.bench.stop());
    this.bench.records.length = safeRecords;
    this.safeRecords = safeRecords;
    this.store.saved = saved;
    this.crashes++;
  }

  async act() {
    const { bench, pick } = this;
    const writer = pick(this.writers);
    const action = pick([..."wwwwwrrrpppx", "toggle", "reload", "crash"]);
    if (action.length > 1) this.disk.note(bench.input ? action : "start");
    // One program does one thing at a time.
    if ("wrx".includes(action)) while (this.steps.length > 0) this.step();
    if (action === "w") this.steps = writer.write();
    else if (action === "r") this.steps = writer.rotate();
    else if (action === "x") await this.replace(writer);
    else if (action === "p") await this.pass(pick([100, 1200, 4000]));
    else if (!bench.input) await this.start();
    else if (action === "toggle") await this.finishing(bench.stop());
    else if (action === "crash" && this.mayCrash) await this.crash();
    else await this.reload();
  }

  async run() {
    await vi.advanceTimersByTimeAsync(100);
    await this.start();
    for (let i = 0; i < 60; i++) await this.act();
    while (this.steps.length > 0) this.step();
    if (!this.bench.input) await this.start();
    await this.pass(12_000);
    await this.finishing(this.bench.stop());
  }
}

const [FIRST, COUNT] = (process.env.TAIL_MODEL_SEEDS ?? "1,150").split(",").map(Number);

/** In 316, new files and archives get the inodes of blank ones. */
const SEEDS = new Set([...Array.from({ length: COUNT }, (_, i) => FIRST + i), 316]);

test.each([...SEEDS])("seed %i", async (seed) => {
  vi.useFakeTimers({
    now: 1_780_000_000_000,
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"],
  });
  onTestFinished(() => vi.useRealTimers());
  simulateGunzip();
  const world = new World(seed);
  await world.run();
  const { bench, followed, crashes, disk } = world;
  const arrived = bench.messages.filter((line) => !line.startsWith("#"));
  const written = followed.flatMap(({ lines }) => lines);
  const [wanted, got] = [new Set(written), new Set(arrived)];
  // After a file that was only ever seen empty, nothing tells `app.1.log` from the log of a first worker.
  const doubted = (line) =>
    new RegExp(`/${line.split(" ")[0]}\\.\\d\\d?\\.log may be a generation .*another log`).test(bench.log);
  const outcome = {
    lost: written.filter((line) => !got.has(line) && !doubted(line)).slice(0, 3),
    foreign: arrived.filter((line) => !wanted.has(line)).slice(0, 3),
    repeated: crashes > 0 ? [] : arrived.filter((line, i) => arrived.indexOf(line) < i).slice(0, 3),
    openFiles: disk.descriptors.size,
  };
  expect(written.length).toBeGreaterThan(0);
  expect(
    outcome,
    `${world.description}\nOUTCOME ${JSON.stringify(outcome)}\n${bench.log.replaceAll(bench.dir, "")}`,
  ).toEqual({ lost: [], foreign: [], repeated: [], openFiles: 0 });
});
