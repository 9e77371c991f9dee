import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { scratch } from "../support/daemon.js";

const RUNNER = fileURLToPath(new URL("run.js", import.meta.url));
const CASES = { "cases/good.case": "-- expected --\nexited with 0\n", "cases/bad.case": "-- expected --\nrunning\n" };

function runner(cwd, ...args) {
  const { status, stdout } = spawnSync(process.execPath, [RUNNER, "--pending", "pending.txt", ...args], { cwd });
  return { status, output: String(stdout) };
}

test.each([
  ["bad.case # not built\n", 0, "1 of the failed cases"],
  ["", 1, "FAIL cases/bad.case"],
  ["bad.case\ngood.case\n", 1, "PASSES cases/good.case"],
  ["bad.case\ngone.case\n", 1, "NO SUCH CASE"],
])("with the pending list %j the run exits with %i", (list, status, message) => {
  const result = runner(scratch({ ...CASES, "pending.txt": list }), "--agent", "true", "cases");
  expect(result).toEqual({ status, output: expect.stringContaining(message) });
  expect(result.output).toMatch(/\n1 passed, 1 failed\n$/);
});

test("--record writes the transcript into the case", () => {
  const dir = scratch({ "new.case": "About.\n-- fluent.conf --\n" });
  expect(runner(dir, "--agent", "false", "--record", "new.case").status).toBe(0);
  expect(fs.readFileSync(`${dir}/new.case`, "utf8")).toContain("-- expected --\nexited with an error\n");
});

test("the history check lets the list shrink, but not grow back", () => {
  const dir = scratch();
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], { cwd: dir });
  git("init", "-q");
  const statuses = ["a\nb\n", "a\n", "a\nb\n"].map((list) => {
    fs.writeFileSync(`${dir}/pending.txt`, list);
    git("add", ".");
    git("commit", "-qm", "Change the list");
    return runner(dir, "--check-history").status;
  });
  expect(statuses).toEqual([0, 0, 1]);
});
