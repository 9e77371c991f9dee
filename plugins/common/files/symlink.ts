import { mkdir, rename, rm, symlink } from "node:fs/promises";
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
  /** The file that each link is yet to point at. */
  const due = new Map<string, string>();
  let working: Promise<void> | undefined;

  async function point(link: string, file: string): Promise<void> {
    const draft = `${link}.${process.pid}`;
    await mkdir(dirname(link), { recursive: true, mode: context.system.dir_permission });
    await rm(draft, { force: true });
    await symlink(symlink_path_use_relative ? relative(dirname(link), file) : resolve(file), draft);
    await rename(draft, link);
  }

  const complain = (error: unknown): void => context.log.warn("could not update symlink_path", { error });

  async function work(): Promise<void> {
    for (const [link, file] of due) {
      due.delete(link);
      await context.track(`updating ${link}`, point(link, file)).catch(complain);
    }
    working = undefined;
  }

  context.onClose(() => working);
  return (chunk, file) => {
    if (file === undefined || (chunk.timekey ?? 0) < newestSlice) return;
    newestSlice = chunk.timekey ?? 0;
    try {
      due.set(template.expand(chunk), file);
      working ??= work();
    } catch (error) {
      complain(error);
    }
  };
}
