// Reads the pos_file and the identity file, and decides what to believe when they disagree.
import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import zlib from "node:zlib";
import { codeOf, decodeText, type Logger } from "fluentd-ts/plugin";
import { realPath } from "./file-system.js";
import { NO_HEAD } from "./identity.js";
import { type Identities, parseIdentities, type TrackRecord } from "./identity-file.js";
import { type PosEntry, parsePosFile } from "./pos-file.js";

/** Hidden, so that no wildcard in a `path` matches it. */
export const identityPath = (posFile: string): string => join(dirname(posFile), `.${basename(posFile)}.identity`);

export interface SavedPositions {
  readonly tracks: readonly TrackRecord[];
  /** When the last run started, if it did not stop cleanly. */
  readonly interruptedRunStart?: number;
}

function readIfThere(path: string): Buffer | undefined {
  try {
    return fs.readFileSync(path);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

function readIdentities(path: string, log: Logger): Identities | undefined {
  const bytes = readIfThere(path);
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
  return [...byPath].map(([path, group]) => {
    const record = records.get(path);
    const unchanged = ({ inode, position }: PosEntry) =>
      record?.files.some((file) => file.inode === inode && file.position === position);
    if (record && group.every(unchanged)) return record;
    const origin = realPath(path);
    const files = group.map(({ inode, position }) => ({
      device: 0n,
      inode,
      head: NO_HEAD,
      position,
      origin,
      modified,
    }));
    return { path, files, finished: [] };
  });
}

export function readSavedPositions(posFile: string, byInode: boolean, log: Logger): SavedPositions {
  // Removing the pos_file is how one starts afresh, whatever the identity file says.
  const bytes = readIfThere(posFile);
  if (!bytes) return { tracks: [] };
  const { mtimeMs } = fs.statSync(posFile);
  const identities = readIdentities(identityPath(posFile), log);
  // The identity file is written first, so after a crash the pos_file may be one save behind.
  if (identities && (identities.posCrc === zlib.crc32(bytes) || identities.replaces === mtimeMs)) {
    return { tracks: identities.tracks, interruptedRunStart: identities.runningSince ?? undefined };
  }
  const entries = parsePosFile(decodeText(bytes, 0, bytes.length), byInode, (line) =>
    log.warn("Unparsable line in pos_file", { path: posFile, line: line.slice(0, 256) }),
  );
  return { tracks: merge(entries, identities?.tracks ?? [], mtimeMs) };
}
