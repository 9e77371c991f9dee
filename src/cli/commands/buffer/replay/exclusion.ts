// Keeps a replay out of the folders that a running agent or another replay works in.
import fs from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { isLocked, lockPath, type Release } from "../../../../buffer/lock.js";
import { StartError } from "../../../../log/errors.js";
import { isChunk, type StoredFile } from "../find.js";

const nothing = (): never[] => [];

/** The other processes that hold one of these files open, by path, as far as Linux shows them to this user. */
async function holdersOf(files: readonly StoredFile[]): Promise<Map<string, string>> {
  const paths = new Map<string, string>();
  for (const { path } of files) paths.set(await fs.realpath(path).catch(() => path), path);
  const holders = new Map<string, string>();
  for (const pid of await fs.readdir("/proc").catch(nothing)) {
    if (!/^\d+$/.test(pid) || Number(pid) === process.pid) continue;
    for (const fd of await fs.readdir(`/proc/${pid}/fd`).catch(nothing)) {
      const path = paths.get(await fs.readlink(`/proc/${pid}/fd/${fd}`).catch(() => ""));
      if (path !== undefined) holders.set(path, pid);
    }
  }
  return holders;
}

const liveBuffer = (folder: string, agent: string): Error =>
  new Error(`${folder} is the buffer of ${agent}, which delivers it itself. Name only backup and secondary folders.`);

export class Exclusion {
  /** Files that another process has open, and may be writing. */
  holders = new Map<string, string>();
  private readonly releases: Release[] = [];

  /** A dry run holds no lock that leaves a file. */
  async claim(files: readonly StoredFile[], dryRun: boolean): Promise<void> {
    for (const folder of dryRun ? [] : new Set(files.map(({ path }) => resolve(dirname(path))))) {
      await fs.access(folder, fs.constants.W_OK).catch(() => {
        throw new Error(`${folder} cannot be written, so its files could not be marked as delivered`);
      });
      if (!(await this.lock(join(folder, ".replay")))) throw new Error(`another replay is at work in ${folder}`);
    }
    for (const pattern of new Set(files.flatMap((file) => (file.pattern ? resolve(file.pattern) : [])))) {
      const isFree = dryRun ? !(await isLocked(pattern)) : await this.lock(pattern);
      if (!isFree) throw liveBuffer(dirname(pattern), "a running fluentd-ts");
    }
    // Fluentd takes no lock, but it keeps all its chunks open.
    this.holders = await holdersOf(files);
    const open = files.find((file) => isChunk(file) && this.holders.has(file.path));
    if (open) throw liveBuffer(dirname(open.path), `process ${this.holders.get(open.path)}`);
  }

  /** False when another process holds it. */
  private async lock(path: string): Promise<boolean> {
    try {
      this.releases.push(await lockPath(path));
      return true;
    } catch (error) {
      if (error instanceof StartError) return false;
      throw error;
    }
  }

  async release(): Promise<void> {
    for (const release of this.releases.splice(0)) await release();
  }
}
