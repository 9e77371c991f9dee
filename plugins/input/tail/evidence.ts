// The rules by which times and names show that a file stood at a followed path after another, and before the next.
import { type FileRecord, isBlank } from "./identity.js";
import type { Stats } from "./io/file-system.js";
import type { Entry } from "./listing.js";
import { type Addition, olderByName, originalsOf, uncompressed } from "./names.js";

/** A file whose name rotation may have made. */
export interface Candidate extends Entry {
  readonly addition: Addition;
}

export interface Succession {
  /** The last file that was seen at the path. */
  readonly previous: FileRecord;
  /** Where that is now, if it has a rotated name. */
  readonly anchor: Candidate | undefined;
  /** The file at the path now, if it was created after `previous` was last seen there. */
  readonly successor: Stats | undefined;
  /** How long a writer may go on with a file after its rotation. */
  readonly lateWritesMs: number;
  /** The names in the folder that begin like the original's. */
  readonly relatives: ReadonlySet<string>;
  /** The forms of name that the newest archives among them have. */
  readonly archivedForms: ReadonlySet<string>;
}

const isArchive = ({ name }: Entry): boolean => name.endsWith(".gz");

/** An archive whose time is that of its compression. One that is older than its own birth has kept its content's time. */
const isUndated = (entry: Entry): boolean => isArchive(entry) && entry.stats.mtime >= entry.stats.birth;

/** Oldest first. Compression goes from old to new, so undated archives come before the rest. */
export function byAge(a: Candidate, b: Candidate): number {
  const byBirth = isArchive(a) || isArchive(b) ? 0 : a.stats.birth - b.stats.birth;
  // An archive made within one tick of the clock only seems undated, so two archives go by their times.
  const byKind = isArchive(a) && isArchive(b) ? 0 : Number(isUndated(b)) - Number(isUndated(a));
  return byKind || a.stats.mtime - b.stats.mtime || byBirth || olderByName(a.addition, b.addition);
}

function isYounger(candidate: Candidate, anchor: Candidate): boolean {
  // Late writes can make a file look younger than its successors, but cannot move its birth.
  const bornLater = !isArchive(candidate) && !isArchive(anchor) && candidate.stats.birth > anchor.stats.birth;
  return bornLater || byAge(candidate, anchor) > 0;
}

/** False for a file that is certainly no later generation, because it is too old. */
export function isNewEnough(candidate: Candidate, { previous, anchor }: Succession): boolean {
  const { mtime, birth } = candidate.stats;
  // What is written after a truncation stays in the old inode.
  const bornBefore = birth > 0 && birth < previous.modified && birth !== previous.birth;
  if (mtime < previous.modified || bornBefore) return false;
  // A copy that lacks the last lines is not recognised, but is no newer than those.
  if (!anchor) return mtime > previous.mtime || isBlank(previous);
  return (isArchive(candidate) && !isArchive(anchor)) || isYounger(candidate, anchor);
}

const isNear = (counter: number | undefined, to: number, relatives: ReadonlySet<string>): boolean =>
  counter === undefined || Math.abs(counter - to) <= relatives.size + 1;

/** Whether the name is rather that of another log, such as `app.8081.log`, or of a generation of one. */
export function mayBeNeighbour({ name, addition }: Candidate, relatives: ReadonlySet<string>): boolean {
  return (
    !isNear(addition.counter, 0, relatives) || originalsOf(uncompressed(name)).some((other) => relatives.has(other))
  );
}

/** Why a file that is new enough is still not taken for a generation, if there is a reason. */
export function doubtAbout(candidate: Candidate, succession: Succession): string | undefined {
  const { addition, stats } = candidate;
  const { anchor, successor, lateWritesMs, relatives } = succession;
  const { counter, inside, form } = addition;
  if (!anchor) {
    // `app.1.log` may be the log of a first worker, unless there are archives with such names.
    const numbered = inside && counter !== undefined && !succession.archivedForms.has(form);
    if (numbered || mayBeNeighbour(candidate, relatives)) return "its name may be that of another log";
  } else if (form !== anchor.addition.form || !isNear(counter, anchor.addition.counter ?? 0, relatives)) {
    return `its name does not follow from ${anchor.name}`;
  }
  if (isArchive(candidate)) {
    return anchor && !isYounger(candidate, anchor) ? `it is compressed, while ${anchor.name} is not` : undefined;
  }
  // Another program's log can have the very form of a generation only if that is like `app.2.log`.
  if (anchor && !(inside && counter !== undefined)) return undefined;
  if (successor && stats.mtime > Math.max(successor.birth, stats.birth) + lateWritesMs) {
    return "it was still written after the rotation";
  }
  // A ctime past the mtime is the time of the last rename. Counters shift from the oldest, so this one's came later.
  if (anchor && !isArchive(anchor) && anchor.stats.ctime > Math.max(anchor.stats.mtime, stats.ctime)) {
    return `it had its name before ${anchor.name} was rotated`;
  }
  return undefined;
}
