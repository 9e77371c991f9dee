import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { scratch } from "../support/daemon.js";

const RUNNER = fileURLToPath(new URL("run.js", import.meta.url));
const CASES = { "cases/good.case": "-- expected --\nexited with 0\n", "cases/bad.case": "-- expected --\nrunning\n" };

function runner(cwd, ...args) {
  const { status, stdout } = spawnSync(process.execPath, [RUNNER, ...args], { cwd });
  return { status, output: String(stdout) };
}

test("one failed case fails the run", () => {
  const dir = scratch(CASES);
  expect(runner(dir, "--agent", "true", "cases/good.case")).toEqual({ status: 0, output: "1 passed, 0 failed\n" });
  const output = expect.stringMatching(/^FAIL cases\/bad.case\n.*\n1 passed, 1 failed\n$/s);
  expect(runner(dir, "--agent", "true", "cases")).toEqual({ status: 1, output });
});

test("--record writes the transcript into the case", () => {
  const dir = scratch({ "new.case": "About.\n-- fluent.conf --\n" });
  expect(runner(dir, "--agent", "false", "--record", "new.case").status).toBe(0);
  expect(fs.readFileSync(`${dir}/new.case`, "utf8")).toContain("-- expected --\nexited with an error\n");
});
