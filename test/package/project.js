// A user's project outside the checkout, with the built package linked into it.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { scratch } from "../support/daemon.js";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** The built package as Node itself loads it, without vitest in between. */
export const built = createRequire(import.meta.url);

export function project(files, dir = scratch(files)) {
  fs.mkdirSync(`${dir}/node_modules`, { recursive: true });
  fs.symlinkSync(CHECKOUT, `${dir}/node_modules/fluentd-ts`);
  for (const name of ["vitest", "@types"])
    fs.symlinkSync(path.join(CHECKOUT, "node_modules", name), `${dir}/node_modules/${name}`);
  return dir;
}

/** Runs Node to its end. A program that something keeps alive gets the status null. */
export function node(cwd, ...args) {
  const env = { ...process.env, NO_COLOR: "1" };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, env, encoding: "utf8", timeout: 50_000 });
  return { status, stdout, stderr };
}

export const fluentd = (cwd, ...args) => node(cwd, path.join(CHECKOUT, "dist/src/cli/fluentd-ts.js"), ...args);

export const vitest = (cwd) => node(cwd, "node_modules/vitest/vitest.mjs", "run", "--maxWorkers=1", "--no-isolate");

/** The examples of a page whose first line is a comment with a file name. */
export function examplesOf(page) {
  const text = fs.readFileSync(path.join(CHECKOUT, "docs", page), "utf8");
  const blocks = text.matchAll(/^```\w*\n((?:\/\/|#) (\S+)\n.*?)^```$/gms);
  return Object.fromEntries(Array.from(blocks, ([, content, name]) => [name, content]));
}
