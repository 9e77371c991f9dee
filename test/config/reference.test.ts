import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { scratch } from "../support/daemon.js";

const SCRIPT = fileURLToPath(new URL("../../scripts/reference.js", import.meta.url));

test("the reference is generated, and --check finds edited and left-over pages", () => {
  const dir = scratch();
  const script = (...args) => spawnSync(process.execPath, [SCRIPT, "--out", dir, ...args], { encoding: "utf8" });
  expect(script()).toMatchObject({ status: 0, stderr: "" });
  expect(fs.readFileSync(`${dir}/system.md`, "utf8")).toContain("| `workers` | integer | `1` |");
  expect(script("--check").status).toBe(0);
  fs.appendFileSync(`${dir}/filter/grep.md`, "edited");
  fs.copyFileSync(`${dir}/system.md`, `${dir}/filter/gone.md`);
  expect(script("--check")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/grep.md is stale.*gone.md is stale/s),
  });
});
