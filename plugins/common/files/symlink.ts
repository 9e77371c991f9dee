import { mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import type { Output, OutputContext } from "fluentd-ts/plugin";

/** Keeps `symlink_path` pointing at the newest chunk file being filled. */
export function symlinkKeeper(
  { symlink_path, symlink_path_use_relative }: { symlink_path?: string; symlink_path_use_relative?: boolean },
  context: OutputContext,
): Output["chunkStaged"] {
  if (symlink_path === undefined) return undefined;
  if (context.isSecondary) context.refuse('"symlink_path" cannot be used in <secondary>', "symlink_path");
  const template = context.chunking.template("symlink_path", symlink_path, { check: "none" });
  let newestSlice = -Infinity;
  return (chunk, file) => {
    if (file === undefined || (chunk.timekey ?? 0) < newestSlice) return;
    newestSlice = chunk.timekey ?? 0;
    try {
      const link = template.expand(chunk);
      const draft = `${link}.${process.pid}`;
      mkdirSync(dirname(link), { recursive: true, mode: context.system.dir_permission });
      rmSync(draft, { force: true });
      symlinkSync(symlink_path_use_relative ? relative(dirname(link), file) : resolve(file), draft);
      renameSync(draft, link);
    } catch (error) {
      context.log.warn("could not update symlink_path", { error });
    }
  };
}
