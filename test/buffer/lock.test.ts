import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { isLocked, lockPath } from "../../src/buffer/lock.ts";
import { scratch } from "../support/daemon.js";

const LOCK = new URL("../../dist/src/buffer/lock.js", import.meta.url);
const HOLDER = `const { lockPath } = await import("${LOCK}");
  process.stdin.on("data", () => lockPath(process.argv[1]).then(() => "held", (error) => error.message).then(console.log));
  console.log("ready");`;

/** A process in a network and a mount namespace of its own. `setup` is a shell command that runs there first. */
async function container(path, setup = "true") {
  const node = [process.execPath, "--input-type=module", "-e", HOLDER, path];
  const child = spawn("unshare", ["-nm", "sh", "-c", `${setup} && exec "$@"`, "sh", ...node]);
  onTestFinished(() => child.kill("SIGKILL"));
  const answer = async () => String(await once(child.stdout, "data")).trim();
  await answer();
  return {
    lock: () => child.stdin.write("\n") && answer(),
    crash: () => child.kill("SIGKILL") && once(child, "exit"),
  };
}

describe.skipIf(spawnSync("unshare", ["-nm", "true"]).status !== 0)("between containers", () => {
  test("a lock is seen by every user, until its holder dies", async () => {
    const dir = scratch();
    const other = await container(`${dir}/a`);
    expect(await other.lock()).toBe("held");
    expect(fs.statSync(`${dir}/${fs.readdirSync(dir)[0]}`).mode & 0o222).toBe(0o222);
    expect(await isLocked(`${dir}/a`)).toBe(true);
    await expect(lockPath(`${dir}/a`)).rejects.toThrow(/in use by another/);
    await other.crash();
    expect(await isLocked(`${dir}/a`)).toBe(false);
    await (await lockPath(`${dir}/a`))();
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test("one alone takes over the lock of a dead process", async () => {
    const dir = scratch();
    const all = await Promise.all([0, 1, 2, 3, 4].map(() => container(`${dir}/a`)));
    while (all.length > 0) {
      const answers = await Promise.all(all.map((each) => each.lock()));
      expect(answers.filter((answer) => answer === "held")).toHaveLength(1);
      await all.splice(answers.indexOf("held"), 1)[0].crash();
    }
  });

  test("a folder that is read-only does not keep a path from being locked", async () => {
    const dir = scratch();
    const other = await container(`${dir}/a`, `mount -t tmpfs -o ro none ${dir}`);
    expect(await other.lock()).toBe("held");
    expect(await other.lock()).toMatch(/in use by another/);
  });
});
