// Plugins in the folders of `-p` import `fluentd-ts/plugin`, though no node_modules near them holds it.
import fs from "node:fs";
import { resolve } from "node:path";
import type { Logger } from "../log/logger.js";
import { shareApi } from "../pipeline/plugin-api.js";

function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder).filter((name) => !name.startsWith("."));
  } catch {
    return [];
  }
}

/** The folders that exist, as absolute paths, with their plugins made able to import the API. */
export function openPluginFolders(folders: readonly string[]): string[] {
  const existing = folders.map((folder) => resolve(folder)).filter((folder) => fs.existsSync(folder));
  if (existing.some((folder) => namesIn(folder).some((name) => !name.endsWith(".rb")))) shareApi();
  return existing;
}

export function reportRubyPlugins(folders: readonly string[], log: Logger): void {
  for (const folder of folders) {
    const files = namesIn(folder).filter((name) => name.endsWith(".rb"));
    if (files.length > 0) log.warn("Ruby plugins cannot be loaded", { folder, files });
  }
}
