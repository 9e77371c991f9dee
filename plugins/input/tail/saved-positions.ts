// Reads the pos_file and the identity file, and decides what to believe when they disagree.
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import zlib from "node:zlib";
import { decodeText, type Logger } from "fluentd-ts/plugin";
import { unlessMissing } from "fluentd-ts/plugin/files";
import { NO_PIECE } from "./identity.js";
import { type Identities, parseIdentities, type TrackRecord } from "./identity-file.js";
import { type PosEntry, parsePosFile } from "./pos-file.js";

/** Hidden, so that no wildcard in a `path` matches it. */
export const identityPath = (posFile: string): string => join(dirname(posFile), `.${basename(posFile)}.identity`);

export interface SavedPositions {
  readonly tracks: readonly TrackRecord[];
  /** When the pos_file was written, if there is one. */
  readonly modified: number | null;
  /** When the last run started, if it did not stop cleanly. */
  readonly interruptedRunStart?: number;
}

async function readIdentities(path: string, log: Logger): Promise<Identities | undefined> {
  const bytes = await unlessMissing(fs.readFile(path));
  try {
    return bytes && parseIdentities(bytes.toString());
  } catch (error) {
    log.warn("the identity file cannot be used, so files are known by inode alone", { path, error });
    return undefined;
  }
}

/** What is known of a path stays valid as long as its entry is unchanged. */
function merge(entries: PosEntry[], known: readonly TrackRecord[], modified: number): TrackRecord[] {
  const byPath = new Map<string, PosEntry[]>();
  for (const entry of entries) byPath.set(entry.path, [...(byPath.get(entry.path) ?? []), entry]);
  const records = new Map(known.map((track) => [track.path, track]));
  const absent = known.filter(({ path, files }) => files.length === 0 && !byPath.has(path));
  const listed = [...byPath].map(([path, group]) => {
    const record = records.get(path);
    const unchanged = ({ inode, position }: PosEntry) =>
      record?.files.some((file) => file.inode === inode && file.position === position);
    if (record && group.every(unchanged)) return record;
    const files = group.map(({ inode, position }) => ({
      device: 0n,
      inode,
      birth: 0,
      head: NO_PIECE,
      last: NO_PIECE,
      position,
      origin: "",
      mtime: 0,
      modified,
    }));
    return { path, files, past: [] };
  });
  return [...listed, ...absent];
}

export async function readSavedPositions(posFile: string, byInode: boolean, log: Logger): Promise<SavedPositions> {
  // Removing the pos_file is how one starts afresh, whatever the identity file says.
  const bytes = await unlessMissing(fs.readFile(posFile));
  if (!bytes) return { tracks: [], modified: null };
  const { mtimeMs } = await fs.stat(posFile);
  const identities = await readIdentities(identityPath(posFile), log);
  // The identity file is written first, so after a crash the pos_file may be one save behind.
  if (identities && (identities.posCrc === zlib.crc32(bytes) || identities.replaces === mtimeMs)) {
    return { tracks: identities.tracks, modified: mtimeMs, interruptedRunStart: identities.runningSince ?? undefined };
  }
  const entries = parsePosFile(decodeText(bytes, 0, bytes.length), byInode, (line) =>
    log.warn("Unparsable line in pos_file", { path: posFile, line: line.slice(0, 256) }),
  );
  return { tracks: merge(entries, identities?.tracks ?? [], mtimeMs), modified: mtimeMs };
}
