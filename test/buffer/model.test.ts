// Random sequences of appends, flushes, failures, restarts and power losses against a simple model.
import fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { FragileDisk, restore } from "../support/power-loss.js";
import { seeded } from "../support/random.js";
import { Checker, recordOf } from "../torture/checker.js";

const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      kind: fc.constant("append"),
      tag: fc.constantFrom("a", "b", "c"),
      count: fc.integer({ min: 1, max: 25 }),
      wait: fc.boolean(),
    }),
  },
  {
    weight: 5,
    arbitrary: fc.record({ kind: fc.constantFrom("flush", "outage", "diskFull", "reload", "crash", "audit") }),
  },
);
const settings = fc.record({
  "@type": fc.constantFrom("file", "file", "memory"),
  compress: fc.constantFrom("text", "text", "gzip"),
  flush_mode: fc.constantFrom("interval", "immediate"),
  flush_thread_count: fc.integer({ min: 1, max: 3 }),
  chunk_limit_size: fc.constantFrom(400, "8m"),
  chunk_limit_records: fc.constantFrom(10, 1000),
  total_limit_size: fc.constantFrom(3000, "64m"),
  staged_chunks_limit: fc.constantFrom(2, 100),
  overflow_action: fc.constantFrom("throw_exception", "block"),
});

class Run {
  checker = new Checker(2000);
  receipts = [];
  failing = false;
  faulted = false;

  constructor(buffer) {
    this.buffer = buffer;
    this.dir = scratch({ "state/.keep": "" });
    const lines = Object.entries(buffer).map((pair) => pair.join(" "));
    this.config = probe(`${lines.join("\n")}\nretry_wait 0.005\nretry_type periodic\nretry_forever true`, {
      keys: "tag",
    });
  }

  async boot() {
    const { checker } = this;
    this.layer = new FragileDisk(`${this.dir}/state`);
    this.rig = new Rig(this.dir);
    this.rig.beforeWrite = ({ records }) => {
      if (this.failing) throw new Error("down");
      if (records.length > this.buffer.chunk_limit_records) checker.strange.push("a chunk over its limit");
      for (const record of records) checker.arrive(JSON.stringify(record));
    };
    await this.rig.start(this.config);
  }

  async append({ tag, count, wait }) {
    const { checker } = this;
    const numbers = checker.take(count);
    const outcome = this.rig.send(tag, numbers.map(recordOf)).accepted.then(
      () => checker.acknowledge(numbers),
      () => {},
    );
    let settled = false;
    this.receipts.push(outcome.then(() => (settled = true)));
    if (wait) await eventually(() => settled || this.rig.status("out").metrics().buffer_blocked_batches > 0);
  }

  flush() {
    this.rig.graph.flush();
  }

  outage() {
    this.failing = !this.failing;
  }

  diskFull() {
    this.layer.failure = this.layer.failure ? undefined : "ENOSPC";
    this.faulted = true;
  }

  async reload() {
    await this.rig.stop({ reloading: true });
    await this.rig.start();
  }

  async crash() {
    if (this.buffer["@type"] === "memory") return;
    const image = this.layer.image(seeded(this.checker.sent));
    // What the doomed instance still does goes to a checker that is thrown away.
    this.checker = this.checker.copy();
    this.faulted = true;
    await this.rig.stop();
    this.layer.detach();
    restore(`${this.dir}/state`, image);
    await this.boot();
  }

  checkCounters() {
    const metrics = this.rig.status("out").metrics();
    expect(metrics.buffer_total_queued_size).toBe(metrics.buffer_stage_byte_size + metrics.buffer_queue_byte_size);
    expect(metrics.buffer_stage_length).toBeLessThanOrEqual(this.buffer.staged_chunks_limit);
    return metrics;
  }

  /** Writes and removals may be under way, but the size has to come to rest at what the files hold. */
  async audit() {
    if (this.buffer["@type"] !== "file") return;
    const folder = `${this.dir}/state/worker0/out/buffer`;
    const sizeOf = (name) =>
      (name.endsWith(".log") && fs.statSync(`${folder}/${name}`, { throwIfNoEntry: false })?.size) || 0;
    const onDisk = () => fs.readdirSync(folder).reduce((sum, name) => sum + sizeOf(name), 0);
    await eventually(
      () => this.checkCounters().buffer_total_queued_size === onDisk(),
      "the counter to match the files",
    );
  }

  async finish() {
    await this.audit();
    this.failing = false;
    this.layer.failure = undefined;
    // Refusing everything would lose nothing either, so the buffer has to take one more event.
    const last = this.checker.take(1);
    await eventually(() => {
      this.flush();
      if (this.checkCounters().buffer_full && this.checkCounters().buffer_total_queued_size > 0) return false;
      return this.rig.send("a", last.map(recordOf)).accepted.then(
        () => true,
        () => false,
      );
    });
    this.checker.acknowledge(last);
    await Promise.all(this.receipts);
    this.flush();
    await eventually(
      () => this.checkCounters().buffer_queue_length === 0,
      () => this.rig.log,
    );
    expect(this.checkCounters().buffer_total_queued_size).toBe(0);
    await this.rig.stop();
    this.layer.detach();
  }
}

test("every acknowledged event is delivered, once unless there was a fault, and the counters match the chunks", {
  timeout: 300_000,
}, async () => {
  const property = fc.asyncProperty(
    settings,
    fc.array(step, { minLength: 5, maxLength: 30, size: "max" }),
    async (buffer, steps) => {
      const run = new Run(buffer);
      await run.boot();
      for (const next of steps) {
        await run[next.kind](next);
        run.checkCounters();
      }
      await run.finish();
      const { checker, faulted, dir } = run;
      expect({ lost: checker.lost(), strange: checker.strange }).toEqual({ lost: [], strange: [] });
      if (!faulted) expect(checker.duplicates).toBe(0);
      if (buffer["@type"] === "file")
        expect(fs.readdirSync(`${dir}/state/worker0/out/buffer`).filter((name) => name[0] !== ".")).toEqual([]);
    },
  );
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.RUNS ?? 40),
    endOnFailure: true,
  });
});
