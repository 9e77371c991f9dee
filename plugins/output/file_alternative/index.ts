import fs from "node:fs/promises";
import { dirname } from "node:path";
import { boolean, defineOutput, oneOf, permission, string } from "fluentd-ts/plugin";
import { makeFolder, unlessMissing } from "fluentd-ts/plugin/files";
import { resolveZone, UTC, zone } from "fluentd-ts/plugin/time";
import { ChunkFiles } from "../../common/files/chunk-files.js";
import { symlinkKeeper } from "../../common/files/symlink.js";
import { lineParams, lineWriter } from "./lines.js";
import { DAILY, fileNames, implyBuffer } from "./names.js";

/** Makes the missing folders with exactly `mode`, whatever the umask. */
async function makeFolders(folder: string, mode: number, sync: boolean): Promise<void> {
  if ((await unlessMissing(fs.stat(folder)))?.isDirectory()) return;
  await makeFolders(dirname(folder), mode, sync);
  await makeFolder(folder, { mode, sync });
  await fs.chmod(folder, mode);
}

export default defineOutput({
  type: "file_alternative",
  summary: "Writes events as plain lines to one file for each day, hour, minute or second.",
  params: {
    path: string({ doc: "The absolute file name: with strftime directives, with a `*` for the time, or its start." }),
    compress: oneOf(["gz", "gzip"], { optional: true, doc: "Write each chunk to a gzip file of its own." }),
    symlink_path: string({ optional: true, doc: "A symlink that follows the chunk file being filled." }),
    dir_mode: permission({ default: 0o777, doc: "The permissions of the folders that are made." }),
    set_dir_mode: boolean({ default: true, doc: "Whether `dir_mode` applies." }),
    time_slice_format: string({ default: DAILY, doc: "The time in a name whose `path` has no directives." }),
    localtime: boolean({ default: false, doc: "Name files by local time." }),
    utc: boolean({ default: true, doc: "Name files by UTC." }),
    timezone: zone({ optional: true, doc: "Name files by the time in this zone." }),
    ...lineParams,
  },
  rewrite: implyBuffer,
  buffer: { keys: ["time"], defaults: { "@type": "file", timekey: "1d" }, pathFrom: "path" },
  async create(settings, context) {
    const { path, compress, dir_mode, set_dir_mode } = settings;
    for (const name of ["path", "symlink_path"] as const) {
      if (settings[name]?.startsWith("/") === false) context.refuse(`"${name}" must start with /`, name);
    }
    const local = resolveZone(undefined);
    const names = fileNames(path, settings.time_slice_format, settings.timezone ?? (settings.localtime ? local : UTC));
    const files = new ChunkFiles({ template: path, compression: compress ? "gzip" : "text" }, context);
    await files.checkWritable("path");
    return {
      // As in Fluentd, the time column is local even under `localtime false`.
      format: lineWriter(settings, context.element.attributes.has("localtime") ? local : UTC, context),
      chunkStaged: symlinkKeeper(settings, context),
      async write(chunk) {
        const seconds = chunk.timekey ?? Math.floor(chunk.createdAt);
        const folder = dirname(compress ? names.compressed(seconds, 0) : names.plain(seconds));
        if (set_dir_mode) await makeFolders(folder, dir_mode, context.system.fsync);
        if (set_dir_mode && context.given("dir_mode")) await fs.chmod(folder, dir_mode);
        if (compress) await files.create(chunk, (index) => names.compressed(seconds, index));
        else await files.append(chunk, names.plain(seconds));
      },
    };
  },
});
