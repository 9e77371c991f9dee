import type { Head } from "./identity.js";
import type { TailedFile } from "./tailed-file.js";

const REMEMBERED_HEADS = 4;

/** A path that is followed, with the files that have stood at it and are not finished, oldest first. */
export class Track {
  files: TailedFile[] = [];
  /** The latest finished files, so that their archives are not taken for unread generations. */
  finished: Head[] = [];
  /** The last file at the path, until another takes its place. */
  predecessor: TailedFile | undefined;
  /** Set until the folder has been searched for what followed `predecessor`. Reading waits for that. */
  unsearched = false;
  /** Whether the configuration selects the path now; a dated path stops being selected. */
  selected = true;
  /** Looked at only on a refresh: too old for `limit_recently_modified`, unreadable, or not a file. */
  dormant = false;
  /** Whether the reason for leaving it out has been logged. */
  reported = false;

  constructor(readonly path: string) {}

  /** The file at the path now. */
  get current(): TailedFile | undefined {
    const last = this.files.at(-1);
    return last?.state === "current" ? last : undefined;
  }

  /** Whether it has nothing to do until its file changes. */
  get restful(): boolean {
    const file = this.files[0];
    if (!file || this.unsearched) return !this.unsearched;
    if (this.files.length > 1 || file.state !== "current" || (this.dormant && file.fd >= 0)) return false;
    return !file.unread && file.leftover.heldFrom < 0 && file.delivery.unaccepted === 0;
  }

  remove(file: TailedFile): void {
    this.files = this.files.filter((other) => other !== file);
    if (file.head.length > 0) this.finished = [...this.finished, file.head].slice(-REMEMBERED_HEADS);
  }
}
