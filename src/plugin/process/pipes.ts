// Node gives a child socket pairs, on which `> /dev/stderr` and `< /dev/stdin` fail. Scripts rely on both.
import { execFile } from "node:child_process";
import { closeSync, constants, openSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

export interface Pipe {
  readonly read: number;
  readonly write: number;
}

/** Real pipes, made from FIFOs that are unlinked at once. Undefined without `mkfifo` or a temporary folder. */
export async function openPipes(count: number): Promise<Pipe[] | undefined> {
  const opened: number[] = [];
  const open = (path: string, access: number): number => {
    opened.push(openSync(path, access | constants.O_NONBLOCK));
    return opened[opened.length - 1];
  };
  const folder = await mkdtemp(join(tmpdir(), "fluentd-ts-pipes-")).catch(() => undefined);
  if (!folder) return undefined;
  try {
    const paths = Array.from({ length: count }, (_, index) => join(folder, String(index)));
    await promisify(execFile)("mkfifo", paths);
    return paths.map((path) => ({ read: open(path, constants.O_RDONLY), write: open(path, constants.O_WRONLY) }));
  } catch {
    for (const descriptor of opened) closeSync(descriptor);
    return undefined;
  } finally {
    await rm(folder, { recursive: true, force: true }).catch(() => {});
  }
}
