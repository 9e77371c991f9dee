// Across rotations, tail reads every line of its files once, and no line of another file.
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { expect } from "vitest";
import { entries, range, rows, tail } from "./config.js";
import { loopTicks, openFiles, peakMiB } from "./processes.js";
import { ticksOfAStart, trial } from "./trial.js";

/** Waits until a file that is written gets a later time than all before it. */
async function laterFileTime(t) {
  const now = () => {
    t.write("clock", "tick");
    return fs.statSync(t.path("clock")).mtimeMs;
  };
  const before = now();
  await t.wait(() => now() > before + 1);
}

trial("an archive index past nine", async (t) => {
  t.write("app.log", rows(0, 100));
  await t.start(tail("app.log", { more: "rotate_wait 1" }) + t.output());
  for (const index of range(1, 14)) {
    await t.delivered(range(0, index * 100));
    await t.readToEnd("app.log");
    t.sh(`mv app.log app-2026-03-05-${index}.log`);
    t.write("app.log", rows(index * 100, index * 100 + 100));
    t.sh(`gzip app-2026-03-05-${index}.log`);
  }
  await t.deliveredOnce(range(0, 1400));
});

trial("an excluded neighbour at a rotation", async (t) => {
  t.write("app.log", rows(0, 10));
  await t.start(tail("app*.log", { more: 'exclude_path ["app.*.log"]' }) + t.output());
  await t.readToEnd("app.log");
  await laterFileTime(t);
  t.write("app.8081.log", rows(1000, 1500));
  await laterFileTime(t);
  t.sh("mv app.log app.log.1");
  t.write("app.log", rows(10, 20));
  await t.deliveredOnce(range(0, 20));
});

trial("a header-only successor, after two rotations while stopped", async (t) => {
  const header = "# number,pad\n";
  t.write("app.log", header + rows(0, 100));
  await t.start(tail() + t.output());
  await t.delivered(range(0, 100));
  await t.stop();
  t.sh("mv app.log app.log.2");
  await laterFileTime(t);
  t.write("app.log.1", header + rows(100, 300));
  await laterFileTime(t);
  t.write("app.log", header);
  await t.start();
  await t.delivered(range(0, 300));
});

trial("a sparse copytruncate while stopped", async (t) => {
  // The writer has no O_APPEND, so it goes on at its old offset, and the file begins with zeros.
  let offset = 1 << 20;
  const log = (text) => {
    const fd = fs.openSync(t.path("app.log"), "r+");
    offset += fs.writeSync(fd, text, offset);
    fs.closeSync(fd);
  };
  t.write("app.log", "");
  log(`\n${rows(0, 100)}`);
  await t.start(tail() + t.output());
  await t.delivered(range(0, 100));
  await t.stop();
  log(rows(100, 200));
  t.sh("cp app.log app.log.1; : >app.log");
  log(rows(200, 300));
  await t.start();
  await t.delivered(range(0, 300));
});

trial("a CRI piece across a rotation", async (t) => {
  const line = (flag, text) => `2026-03-05T10:00:00.000000000Z stdout ${flag} ${text}\n`;
  const logs = () => t.sink.records.map(({ log }) => log);
  t.write("app.log", line("F", "whole"));
  await t.start(tail("app.log", { parser: "container" }) + t.output());
  await t.wait(() => logs().length > 0);
  t.append("app.log", line("P", "first-half,"));
  t.sh("mv app.log app.log.20260305-100000");
  t.write("app.log", line("F", "second-half"));
  await t.wait(() => ["first-half", "second-half"].every((half) => logs().join().includes(half)), "both halves");
  expect(logs()).toEqual(["whole", "first-half,second-half"]);
});

trial("a deleted file is released, though its buffer is flushed hourly", async (t) => {
  const print = "<filter app>\n@type stdout\n</filter>\n";
  t.write("app.log", rows(0, 1000));
  await t.start(tail("app.log", { more: "rotate_wait 1" }) + print + t.output("flush_interval 3600"));
  await t.daemon.logged('"n":999');
  t.sh("rm app.log");
  await t.wait(() => !openFiles(t.daemon).includes(`${t.path("app.log")} (deleted)`), "the file to be closed");
  await t.stop();
  await t.delivered(range(0, 1000));
});

trial("many archives beside the file", async (t) => {
  for (const minute of range(0, 20_000)) {
    const stamp = new Date(1772000000000 + minute * 60_000).toISOString().slice(0, 16).replace(/[T:]/g, "-");
    t.write(`app.log.${stamp}.gz`, gzipSync(rows(1e6 + minute * 100, 1e6 + minute * 100 + 100)));
  }
  t.write("app.log", rows(0, 10));
  await t.start(tail() + t.source("forward") + t.output());
  await t.delivered(range(0, 10));

  let ticks = loopTicks(t.daemon);
  let longestWait = 0;
  let rotated = false;
  const client = async () => {
    while (!rotated) {
      await t.forward([["app", entries(0, 1)]]);
      const before = ticks;
      ticks = loopTicks(t.daemon);
      longestWait = Math.max(longestWait, ticks - before);
    }
  };
  const rotation = async () => {
    await t.delivered(range(0, 20));
    await t.refreshes(2);
  };
  t.sh("mv app.log app.log.2026-04-01-00-00");
  t.write("app.log", rows(10, 20));
  await Promise.all([client(), rotation().finally(() => (rotated = true))]);
  expect(longestWait).toBeLessThan(4 * (await ticksOfAStart()));
  expect(peakMiB(t.daemon)).toBeLessThan(200);
  expect(t.sink.times.size).toBe(20);
});
