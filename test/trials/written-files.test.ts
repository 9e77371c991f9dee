// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are placeholders of paths
// The file output writes every line whole, and a file buffer needs little more disk than its chunks.
import { expect, onTestFinished } from "vitest";
import { run } from "../support/daemon.js";
import { entries, FILE_BUFFER, fileOutput, match, range, rows, tail } from "./config.js";
import { trial } from "./trial.js";

function tally(text, count) {
  const lines = text.split("\n").filter(Boolean);
  const numbers = lines.flatMap((line) => /^\{"n":(\d+),"pad":"x*"\}$/.exec(line)?.[1] ?? []);
  return { lost: count - new Set(numbers).size, torn: lines.length - numbers.length };
}

trial("containers append to one file", async (t) => {
  // Small chunks make many writes, so that those of the two daemons meet.
  const output = fileOutput("out/all", "@type memory\nchunk_limit_size 256k\nretry_type periodic\nretry_wait 0.1");
  const config = (tag) => tail(`${tag}.log`, { tag }) + match(tag, output);
  t.sh(": >a.log; : >b.log");
  t.write("other.conf", config("b"));
  const other = await run(undefined, { dir: t.dir, args: ["-c", "other.conf"], prefix: "unshare --net" });
  await t.start(config("a"));
  t.append("a.log", rows(0, 60_000, "x".repeat(400)));
  t.append("b.log", rows(60_000, 120_000, "x".repeat(400)));
  await t.readToEnd("a.log", "a");
  await t.readToEnd("b.log", "b");
  await Promise.all([t.stop(), other.stop()]);
  expect(tally(t.read("out/all.log"), 120_000)).toEqual({ lost: 0, torn: 0 });
});

trial("flush threads make one new folder", async (t) => {
  const output = fileOutput("out/${tag[1]}/${tag[2]}", "@type memory\nflush_thread_count 4", "tag");
  await t.start(t.source("forward") + match("app.**", output));
  await t.forward(range(0, 800).map((n) => [`app.${n >> 2}.${n & 3}`, entries(n, n + 1)]));
  const chunks = () => ({ written: t.logsIn("out").length, setAside: t.logsIn("root/backup").length });
  await t.wait(() => chunks().written + chunks().setAside >= 800, "800 chunks");
  expect(chunks()).toEqual({ written: 800, setAside: 0 });
});

trial("half a line is left in the output", async (t) => {
  t.write("out/all.log", `${rows(0, 5)}{"n":5,"pa`);
  t.write("app.log", rows(5, 10));
  await t.start(tail() + match("app", fileOutput("out/all", FILE_BUFFER)));
  await t.wait(() => t.read("out/all.log").endsWith(rows(9, 10)));
  expect(tally(t.read("out/all.log"), 10).lost).toBe(0);
});

trial("a buffer on a small volume", async (t) => {
  t.sh("mkdir buf && mount -t tmpfs -o size=2m none buf && : >app.log");
  onTestFinished(() => void t.sh("umount --lazy buf"));
  await t.start(tail() + t.output(FILE_BUFFER));
  for (const from of range(0, 12).map((i) => i * 200)) {
    t.append("app.log", rows(from, from + 200, "x".repeat(1000)));
    await t.delivered(range(0, from + 200));
  }
  expect(t.daemon.output).not.toContain("ENOSPC");
});
