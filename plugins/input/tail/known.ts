// Recognises content that has been read, or is being read, under another name or in another inode.
import { agrees, endOf, type FileRecord, fingerprintOf, isBlank, isDistinct, isFile, PIECE_SIZE } from "./identity.js";
import type { OpenFile } from "./io/open-file.js";
import type { Ledger } from "./ledger.js";
import { TailedFile } from "./tailed-file.js";
import type { Track } from "./track.js";

/** How far the file is known to reach. */
const lengthOf = (record: FileRecord): number =>
  Math.max(endOf(record.last), record instanceof TailedFile ? Math.max(record.size, record.offset) : record.position);

/** Whether all of `file` stands at the beginning of `other`. */
export async function isPrefix(file: OpenFile, other: OpenFile): Promise<boolean> {
  if (file.compressed) return false;
  const fingerprint = await fingerprintOf(file);
  return !isBlank(fingerprint) && agrees(other, fingerprint);
}

async function isCopy(file: OpenFile, record: FileRecord): Promise<boolean> {
  if (isBlank(record) || !(await agrees(file, record))) return false;
  const length = lengthOf(record);
  // Version 1 of the identity file kept no length.
  if (length === 0) return record.head.length === PIECE_SIZE || file.first.length === record.head.length;
  return isDistinct(record) || (await isFile(file, record)) || (await file.read(length - 1, 2)).length === 1;
}

/** Whether a file beside the track's holds nothing new. `butFor` is the file whose copy is being looked for. */
export async function isKnown(file: OpenFile, track: Track, ledger: Ledger, butFor?: FileRecord): Promise<boolean> {
  for (const other of ledger.withInode(file.stats.ino)) {
    const untouched = other.track !== track && (other.copy || other.offset === 0);
    // Nothing has been read of a blank file that was left behind, and its inode proves nothing.
    if (isBlank(other) && other.offset === 0 && other.state !== "current" && other.location !== file.path) continue;
    if (other !== butFor && !(butFor && untouched) && (await isFile(file, other))) return true;
  }
  const { current } = track;
  for (const record of [...track.past, ...track.files]) {
    if (record !== butFor && !(butFor && record === current) && (await isCopy(file, record))) return true;
  }
  // Before its truncation, a file still holds all that is in its copy.
  const handle = current?.handle;
  return handle !== undefined && file.stats.birth >= handle.stats.birth && isPrefix(file, handle);
}

/** Whether a new file goes on where an earlier one ended, as a copy that rsync or an editor put in its place does. */
export async function goesOn(file: OpenFile, earlier: FileRecord, deleted: boolean): Promise<boolean> {
  const length = lengthOf(earlier);
  // A program that writes its file anew with the same lines has said them twice.
  if (isBlank(earlier) || file.stats.size < length + Number(deleted)) return false;
  // One line is what files with a header have in common.
  const oneLine = length <= file.first.length && file.first.indexOf(10) >= length - 1;
  return !oneLine && agrees(file, earlier);
}
