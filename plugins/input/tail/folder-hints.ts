// Tells when a glob may have new matches, so that they need not wait for `refresh_interval`.
import { resolve } from "node:path";
import type { FSWatcher } from "chokidar";
import type { Context } from "fluentd-ts/plugin";
import { Glob } from "./glob.js";
import type { Selection } from "./paths.js";

const POLL_MS = 500;
/** Below this, `**` finds new files only on a refresh. */
const DEEPEST = 4;

export class FolderHints {
  private readonly watchers = new Map<string, FSWatcher>();
  private closed = false;

  constructor(
    private readonly onChange: () => void,
    private readonly context: Context,
  ) {}

  async follow(selection: Selection): Promise<void> {
    const roots = selection.included.flatMap((set) => (set instanceof Glob ? set.roots() : []));
    if (roots.length === 0) return;
    const { watch } = await import("chokidar");
    if (this.closed) return;
    const wanted = new Map(roots.map((root) => [`${root.depth} ${root.folder}`, root]));
    for (const [key, { folder, depth }] of wanted) {
      if (this.watchers.has(key)) continue;
      const root = resolve(folder);
      // Polling a folder costs nothing per line written, while a notification makes chokidar list it again.
      const watcher = watch(root, {
        usePolling: true,
        interval: POLL_MS,
        depth: Math.min(depth, DEEPEST),
        ignored: (path, stats) => path !== root && stats !== undefined && !stats.isDirectory(),
        ignoreInitial: true,
        ignorePermissionErrors: true,
      });
      watcher.on("raw", this.onChange).on("addDir", this.onChange).on("ready", this.onChange);
      watcher.on("error", (error) => this.context.log.debug("cannot watch a folder", { folder, error }));
      this.watchers.set(key, watcher);
    }
    await this.drop((key) => !wanted.has(key));
  }

  close(): Promise<void> {
    this.closed = true;
    return this.drop(() => true);
  }

  private async drop(unwanted: (key: string) => boolean): Promise<void> {
    const dropped = [...this.watchers].filter(([key]) => unwanted(key));
    for (const [key] of dropped) this.watchers.delete(key);
    await Promise.all(dropped.map(([, watcher]) => watcher.close()));
  }
}
