import { readdir, realpath, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Configuration } from "./configuration.js";

const CONFIG_FILE = /\.(conf|ya?ml)$/;

/** The files of a configuration and those beside them that an `@include` may come to match. */
async function candidates({ files, system }: Configuration): Promise<string[]> {
  const paths = new Set(files);
  for (const folder of new Set([...files.map(dirname), system.config_include_dir])) {
    const names = await readdir(folder).catch(() => []);
    for (const name of names) if (CONFIG_FILE.test(name)) paths.add(join(folder, name));
  }
  return [...paths].sort();
}

/** `stat` follows links, so the swap of a ConfigMap's `..data` shows as another inode. */
async function stateOf(configuration: Configuration): Promise<{ text: string; changedAt: number }> {
  const paths = await candidates(configuration);
  const stats = await Promise.all(paths.map((path) => stat(path).catch(() => undefined)));
  return {
    text: stats.map((found, index) => `${paths[index]} ${found?.ino} ${found?.size} ${found?.mtimeMs}`).join("\n"),
    changedAt: Math.max(...stats.map((found) => found?.ctimeMs ?? 0)),
  };
}

/** `files` holds the real paths that were read; a link that leads elsewhere now has been swapped since. */
async function swappedSinceRead({ files }: Configuration): Promise<boolean> {
  const targets = await Promise.all(files.map((file) => realpath(file).catch(() => "")));
  return targets.some((target) => !files.includes(target));
}

/**
 * Calls `changed` when the files differ from those that were read, beginning at `readAt`, and have then stayed
 * the same for one interval, so that a file is not read while it is being written. Returns what ends the watch.
 */
export function watchConfiguration(configuration: Configuration, readAt: number, changed: () => void): () => void {
  let timer: NodeJS.Timeout | undefined;
  let ended = false;
  let known: string | undefined;
  let last: string | undefined;
  const look = async (): Promise<void> => {
    const { text, changedAt } = await stateOf(configuration);
    const writtenSinceRead = changedAt > readAt && changedAt <= Date.now() + 1;
    known ??= writtenSinceRead || (await swappedSinceRead(configuration)) ? "" : text;
    if (ended) return;
    if (text !== known && text === last) {
      known = text;
      changed();
    }
    last = text;
    timer = setTimeout(look, configuration.system.watch_config_interval * 1000);
  };
  void look();
  return () => {
    ended = true;
    clearTimeout(timer);
  };
}
