// What a replay leaves on disk: how far it has got in a file, and the mark of a finished one.
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hiddenMeta } from "../../../../buffer/backup.js";
import { replaceFile, syncFolder, unlessMissing } from "../../../../buffer/disk.js";
import { tryLockOnHost } from "../../../../buffer/lock.js";
import type { Content } from "../content.js";
import { type Mark, withoutMark } from "../find.js";

const LOCK_POLL_MS = 20;

export interface Position {
  /** Expanded bytes that are dealt with. */
  readonly offset: number;
  /** Events among them. */
  readonly delivered: number;
  readonly refused: number;
  /** How many chunks of the part at `offset` are dealt with too, and the checksum of their content. */
  readonly chunks: number;
  readonly checksum: number;
}

const BEGINNING: Position = { offset: 0, delivered: 0, refused: 0, chunks: 0, checksum: 0 };

const positionFile = ({ path }: Content): string => join(dirname(path), `.${basename(path)}.replay`);

export async function savedPosition(content: Content): Promise<Position> {
  const text = await unlessMissing(fs.readFile(positionFile(content), "utf8"));
  const [identity, ...numbers] = text?.trim().split(" ") ?? [];
  const [offset, delivered, refused, chunks, checksum] = numbers.map(Number);
  const position = { offset, delivered, refused, chunks, checksum };
  return identity === content.identity && Object.values(position).every(Number.isSafeInteger) ? position : BEGINNING;
}

export function savePosition(content: Content, position: Position): Promise<void> {
  const { offset, delivered, refused, chunks, checksum } = position;
  const line = [content.identity, offset, delivered, refused, chunks, checksum].join(" ");
  return replaceFile(positionFile(content), Buffer.from(`${line}\n`));
}

export const forgetPosition = (content: Content): Promise<void> => unlessMissing(fs.unlink(positionFile(content)));

/** Runs `work` between two writes of a daemon's secondary_file, which holds the same lock if it is in this container. */
export async function betweenWrites<T>(path: string, work: () => Promise<T>): Promise<T> {
  let release = await tryLockOnHost(path);
  while (!release) release = await sleep(LOCK_POLL_MS).then(() => tryLockOnHost(path));
  return work().finally(release);
}

/** secondary_file uses a name again once it is free, so there may be a marked file of that name already. */
async function markedName(path: string, mark: Mark): Promise<string> {
  for (let number = 1; ; number++) {
    const name = `${withoutMark(path)}.${number > 1 ? `${number}-` : ""}${mark}`;
    if (name === path || !(await unlessMissing(fs.lstat(name)))) return name;
  }
}

/** Gives a file its name back. If secondary_file has used the name again, the file gets one beside it. */
async function unmark(marked: string, path: string): Promise<void> {
  await fs.link(marked, path).then(
    () => fs.unlink(marked),
    () => fs.rename(marked, `${path}.${Date.now()}`),
  );
}

/** Renames or removes a file. False, with nothing changed, if it has grown since it was read. */
export const retire = (content: Content, fate: Mark | "removed"): Promise<boolean> =>
  betweenWrites(content.path, async () => {
    const { path, metaPath, kind, size } = content;
    if ((await fs.stat(path)).size !== size) return false;
    const marked = await markedName(path, fate === "removed" ? "replayed" : fate);
    await fs.rename(path, marked);
    // A daemon in another container looks at the name after it writes, so one of the two sees what the other did.
    if ((await fs.stat(marked)).size !== size) return unmark(marked, path).then(() => false);
    if (fate === "removed") {
      await fs.unlink(marked);
      if (metaPath) await unlessMissing(fs.unlink(metaPath));
    } else if (metaPath) {
      await fs.rename(metaPath, kind === "backup" ? hiddenMeta(marked) : `${marked}.meta`);
    }
    await forgetPosition(content);
    await syncFolder(dirname(path));
    return true;
  });
