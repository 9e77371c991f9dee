// The file beside the pos_file, with all that Fluentd's format has no room for. docs/tailing.md describes it.
import { messageOf, ParseError } from "fluentd-ts/plugin";
import { type FileRecord, NO_PIECE, type PastFile, type Piece } from "./identity.js";

const VERSION = 2;

export interface TrackRecord {
  readonly path: string;
  /** Both oldest first. */
  readonly files: readonly FileRecord[];
  readonly past: readonly PastFile[];
}

export interface Identities {
  /** The CRC-32 of the pos_file that was written with this file, and the time of the one that it replaced. */
  readonly posCrc: number;
  readonly replaces: number | null;
  /** When the daemon started; null after a clean stop. */
  readonly runningSince: number | null;
  readonly tracks: readonly TrackRecord[];
}

const pieceText = ({ at, length, crc }: Piece): string => `${length}:${crc.toString(16)}@${at}`;

const fieldsOf = ({ device, inode, birth, head, last, position, origin, mtime, modified }: FileRecord): object => ({
  device: String(device),
  inode: String(inode),
  birth,
  head: pieceText(head),
  last: pieceText(last),
  position,
  origin,
  mtime,
  modified,
});

export function formatIdentities({ posCrc, replaces, runningSince, tracks }: Identities): string {
  const paths = tracks.map(({ path, files, past }) => ({
    path,
    files: files.map(fieldsOf),
    past: past.map((file) => ({ ...fieldsOf(file), ended: file.ended })),
  }));
  return `${JSON.stringify({ version: VERSION, pos_crc: posCrc, replaces, running_since: runningSince, paths })}\n`;
}

function checked<T>(value: unknown, valid: boolean): T {
  if (!valid) throw new Error(`unexpected value ${JSON.stringify(value)?.slice(0, 80)}`);
  return value as T;
}

const text = (value: unknown): string => checked(value, typeof value === "string");
const count = (value: unknown): number => checked(value, Number.isSafeInteger(value) && Number(value) >= 0);
const time = (value: unknown): number => checked(value, Number.isFinite(value));
const list = (value: unknown): Record<string, unknown>[] => checked(value, Array.isArray(value));

function piece(value: unknown): Piece {
  const [length, crc, at = 0] = text(value).split(/[:@]/);
  return { at: count(Number(at)), length: count(Number(length)), crc: count(Number.parseInt(crc, 16)) };
}

/** Version 1 has no `birth`, `last` or `mtime`. */
const recordOf = (file: Record<string, unknown>): FileRecord => ({
  device: BigInt(text(file.device)),
  inode: BigInt(text(file.inode)),
  birth: time(file.birth ?? 0),
  head: piece(file.head),
  last: file.last === undefined ? NO_PIECE : piece(file.last),
  position: count(file.position),
  origin: text(file.origin),
  mtime: time(file.mtime ?? 0),
  modified: time(file.modified),
});

/** Of a finished file, version 1 kept only the head. */
const pastOfHead = (head: unknown, origin: unknown): PastFile => ({
  ...recordOf({ device: "0", inode: "0", head, position: 0, origin, modified: 0 }),
  ended: 0,
});

function readIdentities(source: string): Identities {
  const { version, pos_crc, replaces, running_since, paths } = JSON.parse(source);
  if (version !== 1 && version !== VERSION) throw new Error(`unknown version ${version}`);
  return {
    posCrc: count(pos_crc),
    replaces: replaces === null ? null : time(replaces),
    runningSince: running_since === null ? null : time(running_since),
    tracks: list(paths).map(({ path, files, finished, past }) => ({
      path: text(path),
      files: list(files).map(recordOf),
      past:
        version === 1
          ? list(finished).map((head) => pastOfHead(head, path))
          : list(past).map((file) => ({ ...recordOf(file), ended: time(file.ended) })),
    })),
  };
}

/** Throws ParseError when the text is damaged, or from a later version. */
export function parseIdentities(source: string): Identities {
  try {
    return readIdentities(source);
  } catch (error) {
    throw new ParseError(messageOf(error));
  }
}
