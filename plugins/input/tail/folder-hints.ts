// Tells when a glob may have new matches, so that they need not wait for `refresh_interval`.
import { unwatchFile, watchFile } from "node:fs";
import { resolve } from "node:path";
import type { Context } from "fluentd-ts/plugin";
import { Glob } from "./glob.js";
import type { FileSystem } from "./io/file-system.js";
import type { Selection } from "./paths.js";

const POLL_MS = 1000;
/** Below this, `**` finds new files only on a refresh. */
const DEEPEST = 4;

interface Watcher {
  close(): unknown;
}

export class FolderHints {
  private readonly watchers = new Map<string, Watcher>();
  private closed = false;

  constructor(
    private readonly disk: FileSystem,
    private readonly onChange: () => void,
    private readonly context: Context,
  ) {}

  async follow(selection: Selection): Promise<void> {
    const roots = selection.included.flatMap((set) => (set instanceof Glob ? set.roots() : []));
    // A tree takes a thread for each folder that hangs, so over a network only its root is polled.
    for (const root of roots) {
      const stats = root.depth > 0 ? await this.disk.stat(root.folder) : undefined;
      if (stats && !(await this.disk.isLocal(root.folder, stats.dev))) root.depth = 0;
    }
    const chokidar = roots.some(({ depth }) => depth > 0) ? await import("chokidar") : undefined;
    if (this.closed) return;
    const wanted = new Map(roots.map((root) => [`${root.depth} ${root.folder}`, root]));
    for (const [key, { folder, depth }] of wanted) {
      if (this.watchers.has(key)) continue;
      const root = resolve(folder);
      this.watchers.set(key, chokidar && depth > 0 ? this.watchTree(chokidar, root, depth) : this.watchFolder(root));
    }
    await this.drop((key) => !wanted.has(key));
  }

  // At each change chokidar resolves every link in the folder, and a node's containers folder has hundreds.
  private watchFolder(root: string): Watcher {
    const changed = (): void => this.onChange();
    watchFile(root, { interval: POLL_MS, persistent: false }, changed);
    // For what came between the listing and the first look.
    const first = setTimeout(changed, POLL_MS).unref();
    return {
      close() {
        clearTimeout(first);
        unwatchFile(root, changed);
      },
    };
  }

  // Polling a folder costs nothing per line written, while a notification makes chokidar list it again.
  private watchTree({ watch }: typeof import("chokidar"), root: string, depth: number): Watcher {
    const watcher = watch(root, {
      usePolling: true,
      interval: POLL_MS,
      depth: Math.min(depth, DEEPEST),
      ignored: (path, stats) => path !== root && stats !== undefined && !stats.isDirectory(),
      ignoreInitial: true,
      ignorePermissionErrors: true,
    });
    watcher.on("raw", this.onChange).on("addDir", this.onChange).on("ready", this.onChange);
    return watcher.on("error", (error) => this.context.log.debug("cannot watch a folder", { folder: root, error }));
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
