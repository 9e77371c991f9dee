// Work on thousands of small files, in the seconds that a stop has.
import { dirname, resolve } from "node:path";
import { promisify } from "node:util";
import { disk, syncFolder, withFile } from "./disk.js";

const AT_ONCE = 16;
const GROUP_SIZE = 64;
/** So few are synced one by one, since a sync of the file system also waits for the data of other programs. */
const FEW_FILES = 16;

/** Runs `work` on the items in their order, several at a time. */
export async function eachAtOnce<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const next = items.values();
  const lane = async (): Promise<void> => {
    for (const item of next) await work(item);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
}

/** The items in their order, in groups. One that is not `small` is a group of its own. */
export function groupsOf<T>(items: readonly T[], small: (item: T) => boolean = () => true): T[][] {
  const groups: T[][] = [];
  for (const item of items) {
    const last = groups.at(-1);
    if (last && last.length < GROUP_SIZE && small(last[0]) && small(item)) last.push(item);
    else groups.push([item]);
  }
  return groups;
}

const running = new Set<Promise<void>>();

/**
 * Like `eachAtOnce`, but also waits for the steps that other outputs are in. All share Node's few threads, where
 * the slow syncs of one output would keep the events of another from being written.
 */
export async function inBulk<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const step = eachAtOnce(items, work);
  running.add(step);
  await step.finally(() => running.delete(step));
  await Promise.allSettled(running);
}

/** Node has no syncfs, but the `sync` of coreutils and of BusyBox has. False where there is no such program. */
async function syncFileSystem(folder: string): Promise<boolean> {
  const { execFile } = await import("node:child_process");
  try {
    await promisify(execFile)("sync", ["-f", resolve(folder)]);
    return true;
  } catch {
    return false;
  }
}

/** Makes new files of `folder` durable. `made` is the first folder that had to be made on the way to it. */
export async function syncInBulk(folder: string, files: readonly string[], made: string | undefined): Promise<void> {
  if (files.length > FEW_FILES && (await syncFileSystem(folder))) return;
  const folders = [resolve(folder)];
  while (made !== undefined && folders[0].length >= resolve(made).length) folders.unshift(dirname(folders[0]));
  await eachAtOnce(folders, syncFolder);
  await eachAtOnce(files, (path) => withFile(disk.open(path, "a"), (file) => file.datasync()));
}
