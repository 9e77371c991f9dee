// Many busy files, a mount that hangs, and the thread that serves large rounds.
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { batchThread } from "../../plugins/input/tail/io/batch-thread.ts";
import { LocalFiles } from "../../plugins/input/tail/io/local-files.ts";
import { Lookout } from "../../plugins/input/tail/lookout.ts";
import { Tracker } from "../../plugins/input/tail/tracker.ts";
import { eventually, scratch } from "../support/daemon.js";
import { numbered, tailing, text } from "./harness.js";

test.each([
  [1, 60, 100],
  [20, 60, 1200],
  [500, 60, 4500],
  [500, 1, 500],
  [500, 0, 500],
])("%i busy files before a flush every %i s are read every %i ms", (files, shortestFlush, period) => {
  const lookout = new Lookout({}, () => {}, {}, { buffers: { shortestFlush } });
  for (let i = 0; i < files; i++) lookout.poll({});
  expect(lookout.dueAt).toBe(period);
});

test("looks that outlast the time between rounds leave time for reading", async () => {
  const bench = await tailing({ "app.log": "" }, "read_lines_limit 1\nrotate_wait 1h");
  const { check } = Tracker.prototype;
  const looks = vi.spyOn(Tracker.prototype, "check").mockImplementation(function (...args) {
    return sleep(200).then(() => check.apply(this, args));
  });
  onTestFinished(() => looks.mockRestore());
  bench.rename("app.log", "app.log.1");
  bench.write("app.log", text(numbered(1, 400, " ".repeat(1000))));
  await bench.received(400);
  expect(looks.mock.calls.length).toBeLessThan(bench.batches.length / 2);
});

test("the thread gives the same answers as the pool", async () => {
  const names = numbered(1, 30);
  const dir = scratch(Object.fromEntries(names.map((name) => [name, name.repeat(10)])));
  fs.symlinkSync("loop", `${dir}/loop`);
  const disk = new LocalFiles();
  const paths = [...names, "missing", "loop", "1/below", "."].map((name) => `${dir}/${name}`);
  const fds = await Promise.all([...names, "."].map((name) => disk.open(`${dir}/${name}`)));
  onTestFinished(() => fds.map((fd) => disk.close(fd)));
  const spans = fds.map((fd) => ({ fd, at: 3, size: 12 }));
  const answers = async () => {
    const reads = await disk.readAll(spans, { memory: new ArrayBuffer(1024) });
    const stats = await disk.statAll(paths);
    return [reads.map((read) => read.code ?? read.toString()), stats.map((found) => found && { ...found, birth: 0 })];
  };
  const fromPool = await answers();
  await eventually(() => batchThread.takes(100));
  const used = [vi.spyOn(batchThread, "read"), vi.spyOn(batchThread, "stat")];
  expect(await answers()).toEqual(fromPool);
  expect(fromPool[0].slice(-2)).toEqual(["030303030303", "EISDIR"]);
  for (const method of used) expect(method).toHaveBeenCalledOnce();
});

test("while a read hangs, a reload and a stop end, and afterwards no line is lost or repeated", async () => {
  const bench = await tailing({ "app.log": "1\n" });
  await bench.received(1);
  const { read } = fs;
  const hanging = [];
  const hang = vi.spyOn(fs, "read").mockImplementation((...args) => void hanging.push(args));
  onTestFinished(() => hang.mockRestore());
  bench.append("app.log", "2\n");
  await bench.until(() => hanging.length > 0);
  await bench.stop({ reloading: true });
  await bench.start();
  hang.mockRestore();
  for (const args of hanging) read(...args);
  bench.append("app.log", "3\n");
  await bench.received(3);
  expect(await bench.finish()).toEqual(["1", "2", "3"]);
});
