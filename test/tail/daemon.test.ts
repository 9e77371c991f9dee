// What only a whole process can show: signals, memory, descriptors and locks.
import fs from "node:fs";
import { expect, test } from "vitest";
import { capture, refusal, run, scratch } from "../support/daemon.js";
import { numbered, text } from "./harness.js";

const source = (settings = "", parser = "none") =>
  `<source>\n@type tail\ntag t\npath *.log\npos_file state/pos\nread_from_head true\n${settings}\n<parse>\n@type ${parser}\n</parse>\n</source>\n`;
const config = (settings = "") => `${source(settings)}<match t>\n${capture()}\n</match>\n`;
const buffered = (type, flush) =>
  source() +
  `<match t>\n${capture()}\n</match>\n`.replace("@type memory\nflush_mode immediate", `@type ${type}\n${flush}`);
const messages = (records) => records.map(({ message }) => message);

test.each(["memory", "file"])("lines in a %s buffer survive kill -9 and a rotation", async (kind) => {
  const type = kind === "file" ? "file\npath buffer" : kind;
  const first = await run(buffered(type, "flush_mode interval\nflush_interval 1h"), { files: { "app.log": "1\n2\n" } });
  const { dir } = first;
  fs.renameSync(`${dir}/app.log`, `${dir}/app.log.1`);
  fs.writeFileSync(`${dir}/app.log`, "3\n");
  await first.logged("detected rotation");
  first.kill();
  await first.ended();
  fs.appendFileSync(`${dir}/app.log`, "last\n");
  const second = await run(buffered(type, "flush_mode immediate"), { dir });
  await second.stop();
  expect(new Set(messages(await second.records(4)))).toEqual(new Set(["1", "2", "3", "last"]));
});

test("reloads under load neither lose nor repeat a line", async () => {
  const daemon = await run(buffered("memory", "flush_mode interval\nflush_interval 1h"), { files: { "app.log": "" } });
  for (let round = 0; round < 4; round++) {
    fs.appendFileSync(`${daemon.dir}/app.log`, text(numbered(round * 20_000 + 1, (round + 1) * 20_000)));
    daemon.signal("SIGUSR2");
    await daemon.wait(() => daemon.output.split("following tail of").length > round + 2, "the reload");
  }
  await daemon.stop();
  expect(messages(await daemon.records(80_000))).toEqual(numbered(1, 80_000));
});

test.runIf(process.platform === "linux")("a line of 1 GB is skipped within 200 MiB", async () => {
  const dir = scratch({ "app.log": "1\n" });
  const part = Buffer.alloc(16 << 20, "x");
  for (let i = 0; i < 64; i++) fs.appendFileSync(`${dir}/app.log`, part);
  fs.appendFileSync(`${dir}/app.log`, "x\n2\n");
  const daemon = await run(config(), { dir });
  expect(messages(await daemon.records(2))).toEqual(["1", "2"]);
  const [, peak] = /VmHWM:\s+(\d+)/.exec(fs.readFileSync(`/proc/${daemon.pid}/status`, "utf8"));
  expect(peak / 1024).toBeLessThan(200);
  expect(daemon.output).toContain("received line length is longer than 16777216");
});

test.each(["", "max_open_files 1000"])("more files than descriptors are all read %s", async (setting) => {
  const files = Object.fromEntries(numbered(1, 150).map((n) => [`${n}.log`, `${n}\n`]));
  const daemon = await run(config(setting), { files, prefix: `sh -c 'ulimit -n 128; exec "$@"' sh` });
  await daemon.records(150);
  for (const n of numbered(1, 150)) fs.appendFileSync(`${daemon.dir}/${n}.log`, `${150 + Number(n)}\n`);
  expect(messages(await daemon.records(300)).sort()).toEqual(numbered(1, 300).sort());
});

test("a second daemon on the same pos_file is refused", async () => {
  const { dir } = await run(config());
  expect(await refusal(undefined, { dir })).toMatch(/pos is in use by another/);
});

test("a daemon that tails its own warnings comes to rest", async () => {
  const own = `${source("", "json")}<match t>\n${capture()}\n</match>\n`;
  const daemon = await run(own, { prefix: `sh -c '"$@" | tee own.log' sh`, files: { "own.log": "" } });
  await daemon.logged("more tailed lines were dropped");
  fs.writeFileSync(`${daemon.dir}/app.log`, '{"message":"still flowing"}\n');
  expect(messages(await daemon.records(1))).toEqual(["still flowing"]);
  expect(daemon.output.length).toBeLessThan(50_000);
});
