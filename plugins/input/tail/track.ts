import type { FileRecord, PastFile } from "./identity.js";
import type { TailedFile } from "./tailed-file.js";

const REMEMBERED_FILES = 4;

/** A path that is followed, with the files that have stood at it and are not finished, oldest first. */
export class Track {
  files: TailedFile[] = [];
  /** The last file at the path, until another takes its place. */
  predecessor: FileRecord | undefined;
  /** Set until the folder has been searched for what followed `predecessor`. Reading waits for that. */
  unsearched = false;
  /** Whether the configuration selects the path now; a dated path stops being selected. */
  selected = true;
  /** Looked at only on a refresh: too old for `limit_recently_modified`, unreadable, or not a file. */
  dormant = false;
  /** Whether the reason for leaving it out has been logged. */
  reported = false;
  /** Set once its file was truncated with no copy to be found. From then on, each write is read at once. */
  losesLines = false;
  /** When its files were last looked at, by `performance.now()`. */
  lookedAt = 0;

  constructor(
    readonly path: string,
    /** The latest files that are done with, so that neither they nor their archives are read again. */
    public past: readonly PastFile[] = [],
  ) {
    this.predecessor = past.at(-1);
  }

  /** The file at the path now. */
  get current(): TailedFile | undefined {
    const last = this.files.at(-1);
    return last?.state === "current" ? last : undefined;
  }

  /** Takes a file off the track, and remembers it. */
  retire(file: TailedFile): void {
    const { device, inode, birth, head, last, position, origin, mtime, modified, deleted } = file;
    const record = { device, inode: deleted ? 0n : inode, birth, head, last, position, origin, mtime, modified };
    const past = { ...record, ended: Date.now() };
    this.files = this.files.filter((other) => other !== file);
    this.past = [...this.past, past].slice(-REMEMBERED_FILES);
    if (this.predecessor === file) this.predecessor = past;
  }
}
