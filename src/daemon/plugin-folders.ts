// Plugins in the folders of `-p` import `fluentd-ts/plugin`, though no node_modules near them holds it.
import fs from "node:fs";
import module from "node:module";
import { resolve as resolvePath } from "node:path";
import type { Logger } from "../log/logger.js";
import { resolve } from "./plugin-api-hook.js";

let hooked = false;

function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder).filter((name) => !name.startsWith("."));
  } catch {
    return [];
  }
}

/** The folders that exist, as absolute paths, with their plugins made able to import the API. */
export function openPluginFolders(folders: readonly string[]): string[] {
  const existing = folders.map((folder) => resolvePath(folder)).filter((folder) => fs.existsSync(folder));
  // Before Node 22.15 a hook costs a thread, so a folder that is empty or holds only Ruby gets none.
  if (!hooked && existing.some((folder) => namesIn(folder).some((name) => !name.endsWith(".rb")))) {
    const { registerHooks } = module as { registerHooks?(hooks: { resolve: typeof resolve }): void };
    if (registerHooks) registerHooks({ resolve });
    else module.register("./plugin-api-hook.js", import.meta.url);
    hooked = true;
  }
  return existing;
}

export function reportRubyPlugins(folders: readonly string[], log: Logger): void {
  for (const folder of folders) {
    const files = namesIn(folder).filter((name) => name.endsWith(".rb"));
    if (files.length > 0) log.warn("Ruby plugins cannot be loaded", { folder, files });
  }
}
