// The file beside the pos_file, with all that Fluentd's format has no room for. docs/tailing.md describes it.
import { messageOf, ParseError } from "fluentd-ts/plugin";
import type { Head } from "./identity.js";
import type { FileRecord } from "./tailed-file.js";

const VERSION = 1;

export interface TrackRecord {
  readonly path: string;
  /** Oldest first. */
  readonly files: readonly FileRecord[];
  readonly finished: readonly Head[];
}

export interface Identities {
  /** The CRC-32 of the pos_file that was written with this file, and the time of the one that it replaced. */
  readonly posCrc: number;
  readonly replaces: number | null;
  /** When the daemon started; null after a clean stop. */
  readonly runningSince: number | null;
  readonly tracks: readonly TrackRecord[];
}

const headText = ({ length, crc }: Head): string => `${length}:${crc.toString(16)}`;

export function formatIdentities({ posCrc, replaces, runningSince, tracks }: Identities): string {
  const paths = tracks.map(({ path, files, finished }) => ({
    path,
    files: files.map(({ device, inode, head, position, origin, modified }) => ({
      device: String(device),
      inode: String(inode),
      head: headText(head),
      position,
      origin,
      modified,
    })),
    finished: finished.map(headText),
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

function head(value: unknown): Head {
  const [length, crc] = text(value).split(":");
  return { length: count(Number(length)), crc: count(Number.parseInt(crc, 16)) };
}

function readIdentities(source: string): Identities {
  const { version, pos_crc, replaces, running_since, paths } = JSON.parse(source);
  if (version !== VERSION) throw new Error(`unknown version ${version}`);
  return {
    posCrc: count(pos_crc),
    replaces: replaces === null ? null : time(replaces),
    runningSince: running_since === null ? null : time(running_since),
    tracks: list(paths).map(({ path, files, finished }) => ({
      path: text(path),
      files: list(files).map((file) => ({
        device: BigInt(text(file.device)),
        inode: BigInt(text(file.inode)),
        head: head(file.head),
        position: count(file.position),
        origin: text(file.origin),
        modified: time(file.modified),
      })),
      finished: list(finished).map(head),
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
