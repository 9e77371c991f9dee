// A daemon under torture, with the means to hurt it.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { start, until } from "../support/agent.js";

const COMMAND = `${process.execPath} ${fileURLToPath(new URL("../../dist/src/cli/fluentd-ts.js", import.meta.url))}`;
const DISK_SIZE = "400m";

export class Victim {
  /** Its buffers and positions are on a small file system of their own, where the user may mount one. */
  constructor(dir, config) {
    this.dir = dir;
    fs.mkdirSync(`${dir}/state`, { recursive: true });
    fs.writeFileSync(`${dir}/fluent.conf`, `<system>\nroot_dir state\n</system>\n${config}`);
    this.mounted = spawnSync("mount", ["-t", "tmpfs", "-o", `size=${DISK_SIZE}`, "tmpfs", `${dir}/state`]).status === 0;
    process.on("exit", () => this.unmount());
  }

  unmount() {
    if (this.mounted) spawnSync("umount", ["--lazy", `${this.dir}/state`]);
    this.mounted = false;
  }

  start() {
    this.agent = start(COMMAND, ["-c", "fluent.conf"], { cwd: this.dir });
  }

  checkAlive() {
    if (this.agent.exited)
      throw new Error(`the daemon in ${this.dir} ended by itself:\n${this.agent.output.slice(-3000)}`);
  }

  async running() {
    await until(() => this.agent.exited || this.agent.output.includes("worker is now running"), 120_000);
    this.checkAlive();
  }

  async killAndRestart() {
    this.checkAlive();
    this.agent.kill();
    await until(() => this.agent.exited, 30_000, 5);
    fs.appendFileSync(`${this.dir}/daemon.log`, this.agent.output);
    this.start();
  }

  limit(option) {
    const { status, stderr } = spawnSync("prlimit", ["--pid", String(this.agent.pid), option]);
    if (status !== 0) throw new Error(`prlimit failed: ${stderr}`);
  }

  /** Each of these returns what ends the fault. Without a mount, a limit on file size stands in for a full disk. */
  fillDisk() {
    if (!this.mounted) {
      this.limit("--fsize=4096:");
      return () => this.limit("--fsize=unlimited:");
    }
    const resize = (size) => spawnSync("mount", ["-o", `remount,size=${size}`, `${this.dir}/state`]).status === 0;
    const { blocks, bfree, bsize } = fs.statfsSync(`${this.dir}/state`);
    // It cannot shrink below what is in use, which changes meanwhile.
    for (let spare = 1; !resize((blocks - bfree + spare) * bsize); spare *= 4);
    return () => resize(DISK_SIZE);
  }

  starveOfDescriptors(spare) {
    const [, usual] = /open files\s+(\d+)/.exec(fs.readFileSync(`/proc/${this.agent.pid}/limits`, "utf8"));
    this.limit(`--nofile=${fs.readdirSync(`/proc/${this.agent.pid}/fd`).length - 3 + spare}:`);
    return () => this.limit(`--nofile=${usual}:`);
  }
}
