// Telling files apart by their content, since paths move and inodes are reused.
import { crc32 } from "node:zlib";
import type { Stats } from "./io/file-system.js";
import { FIRST_SIZE, type OpenFile } from "./io/open-file.js";
import { endsInRun, runEnd, runStart } from "./zeros.js";

export const PIECE_SIZE = FIRST_SIZE;

/** The CRC-32 of some bytes of a file. They never hold a run of zeros, which may yet change. */
export interface Piece {
  readonly at: number;
  readonly length: number;
  readonly crc: number;
}

export const NO_PIECE: Piece = { at: 0, length: 0, crc: 0 };

/** Many files begin alike, so the last bytes that were seen count too. */
export interface Fingerprint {
  readonly head: Piece;
  readonly last: Piece;
}

/** What is saved of a file. Times are in milliseconds. */
export interface FileRecord extends Fingerprint {
  readonly device: bigint;
  /** 0 once the inode is gone, or holds other content. */
  readonly inode: bigint;
  /** That of the inode, or 0 if it is not known. */
  readonly birth: number;
  readonly position: number;
  /** Its real path before any rotation; its generations are looked for beside that. Empty until it is known. */
  readonly origin: string;
  /** Its modification time when its content was last confirmed. */
  readonly mtime: number;
  /** A time at which it still stood at its path, so that no later generation is older. */
  readonly modified: number;
}

/** A file that is read to its end, or was not found. */
export interface PastFile extends FileRecord {
  readonly ended: number;
}

export const endOf = ({ at, length }: Piece): number => at + length;

export const pieceOf = (bytes: Buffer, at: number): Piece => ({ at, length: bytes.length, crc: crc32(bytes) });

/** The text in bytes that were read at `at`, as pieces between the runs of zeros. */
function textPieces(bytes: Buffer, at: number): Piece[] {
  const pieces: Piece[] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = runStart(bytes, start, 1);
    if (end > start) pieces.push(pieceOf(bytes.subarray(start, end), at + start));
    start = runEnd(bytes, end, 1);
  }
  return pieces;
}

export const headOf = (first: Buffer): Piece => textPieces(first, 0)[0] ?? NO_PIECE;

export const isPiece = (bytes: Buffer, { length, crc }: Piece): boolean =>
  bytes.length === length && crc32(bytes) === crc;

/** The last bytes before `end`, which must be within the file as it was opened or last seen. */
export async function pieceBefore(file: OpenFile, end: number): Promise<Piece> {
  const at = Math.max(0, end - PIECE_SIZE);
  const bytes = end <= file.first.length ? file.first.subarray(0, end) : await file.read(at, end - at);
  return textPieces(bytes, at).at(-1) ?? NO_PIECE;
}

export async function fingerprintOf(file: OpenFile): Promise<Fingerprint> {
  const head = headOf(file.first);
  return { head, last: file.compressed ? head : await pieceBefore(file, file.stats.size) };
}

/** Whether the file has those bytes in those places now. It may have more. */
export async function agrees(file: OpenFile, { head, last }: Fingerprint): Promise<boolean> {
  if (head.length > 0 && !isPiece(await file.read(head.at, head.length), head)) return false;
  if (last.length === 0 || (last.at === head.at && last.length <= head.length)) return true;
  const bytes = await file.read(last.at, last.length);
  // A power cut can turn a file's last bytes into zeros.
  return isPiece(bytes, last) || (head.length > 0 && bytes.length === last.length && endsInRun(bytes));
}

export const isBlank = ({ head, last }: Fingerprint): boolean => head.length + last.length === 0;

/** No banner is this long. A shorter fingerprint may be one that other files share, and needs more evidence. */
const LONGEST_BANNER = 64 << 10;

export const isDistinct = ({ last, position }: FileRecord): boolean =>
  Math.max(endOf(last), position) >= LONGEST_BANNER;

/** Undefined when either time is not known. */
export const sameBirth = (stats: Stats, record: FileRecord): boolean | undefined =>
  stats.birth > 0 && record.birth > 0 ? stats.birth === record.birth : undefined;

/** Whether an open file is the recorded one. Device numbers change with a reboot, so they decide only for a blank one. */
export async function isFile(file: OpenFile, record: FileRecord): Promise<boolean> {
  const { stats } = file;
  if (stats.ino !== record.inode || (!file.compressed && stats.size < record.position)) return false;
  if (sameBirth(stats, record) === false && !isDistinct(record)) return false;
  return isBlank(record) ? [0n, stats.dev].includes(record.device) : agrees(file, record);
}
