// A reader of stdout that is slow, stuck or gone, beside a store that works.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { COMMAND, capture, eventually, scratch } from "../support/daemon.js";

const TAIL =
  "<source>\n@type tail\ntag a\npath app.log\npos_file app.pos\nread_from_head true\nformat json\n</source>\n";
const ROUTES = {
  output: `<match a>\n@type copy\n<store>\n@type stdout\n</store>\n<store>\n${capture()}\n</store>\n</match>\n`,
  filter: `<filter a>\n@type stdout\n</filter>\n<match a>\n${capture()}\n</match>\n`,
};
const OWN_LOG = `<label @FLUENT_LOG>\n<match fluent.warn>\n${capture("warnings")}\n</match>\n</label>\n`;

function printing(route, count, args = []) {
  const text = Array.from({ length: count }, (_, n) => `{"n":${n},"text":"${"x".repeat(1000)}"}\n`).join("");
  const dir = scratch({ "app.log": text, "fluent.conf": TAIL + route + OWN_LOG });
  const [program, ...words] = COMMAND.split(" ");
  const child = spawn(program, [...words, "-c", "fluent.conf", ...args], { cwd: dir });
  onTestFinished(() => child.kill("SIGKILL"));
  const read = (name) => (fs.existsSync(`${dir}/${name}`) ? fs.readFileSync(`${dir}/${name}`, "utf8") : "");
  return {
    child,
    warnings: () => read("out/warnings.log"),
    async storedOnce() {
      await eventually(() => fs.statSync(`${dir}/out/events.log`, { throwIfNoEntry: false })?.size >= text.length);
      expect(read("out/events.log") === text).toBe(true);
    },
  };
}

test.each(Object.keys(ROUTES))("a closed stdout costs only what the %s would print", async (kind) => {
  const { child, storedOnce, warnings } = printing(ROUTES[kind], 500);
  child.stdout.destroy();
  await storedOnce();
  await eventually(() => /could not print events.*EPIPE.*dropped_total=500/.test(warnings()), warnings);
});

test.runIf(fs.existsSync("/dev/full"))("so does a full log file", async () => {
  const { storedOnce, warnings } = printing(ROUTES.output, 500, ["-o", "/dev/full"]);
  await storedOnce();
  await eventually(() => /could not print events.*ENOSPC.*dropped_total=500/.test(warnings()), warnings);
});

test.each(Object.keys(ROUTES))("a reader that pauses holds up no store, and then gets all of the %s", async (kind) => {
  const { child, storedOnce } = printing(ROUTES[kind], 3000);
  await storedOnce();
  child.kill("SIGTERM");
  const [pieces] = await Promise.all([child.stdout.toArray(), once(child, "exit")]);
  expect(
    Buffer.concat(pieces)
      .toString()
      .match(/ a: \{"n":\d+,"text":"x{1000}"\}\n/g),
  ).toHaveLength(3000);
});

test("what a reader that never comes back cannot be queued for is counted", { timeout: 60_000 }, async () => {
  const { storedOnce, warnings } = printing(ROUTES.output, 12_000);
  await storedOnce();
  await eventually(() => warnings().includes("nothing was read for 10 s"), warnings);
});
