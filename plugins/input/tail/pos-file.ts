// Fluentd's pos_file: a line for each file, with its path, position and inode, the numbers in hexadecimal.

export interface PosEntry {
  readonly path: string;
  readonly position: number;
  readonly inode: bigint;
}

const ENTRY = /^([^\t]+)\t([0-9a-f]+)\t([0-9a-f]+)/i;
/** In place of the position of a file that is no longer followed. */
const UNWATCHED = "f".repeat(16);

const hex = (value: number | bigint): string => value.toString(16).padStart(16, "0");

/** A path with a tab or a line break cannot be written in this format. */
const line = (path: string, position: string, inode: bigint): string =>
  /[\t\n]/.test(path) ? "" : `${path}\t${position}\t${hex(inode)}\n`;

export const entryLine = ({ path, position, inode }: PosEntry): string => line(path, hex(position), inode);

export const unwatchedLine = (path: string, inode: bigint): string => line(path, UNWATCHED, inode);

/** Of several entries for one path (or inode, with `byInode`), the last counts. */
export function parsePosFile(text: string, byInode: boolean, onBadLine: (line: string) => void): PosEntry[] {
  const entries = new Map<string | bigint, PosEntry>();
  for (const row of text.split("\n")) {
    const [, path, digits, inodeDigits] = ENTRY.exec(row) ?? [];
    const position = Number.parseInt(digits, 16);
    if (row === "" || digits?.toLowerCase() === UNWATCHED) continue;
    if (!Number.isSafeInteger(position)) {
      onBadLine(row);
      continue;
    }
    const inode = BigInt(`0x${inodeDigits}`);
    if (inode !== 0n) entries.set(byInode ? inode : path, { path, position, inode });
  }
  return [...entries.values()];
}
