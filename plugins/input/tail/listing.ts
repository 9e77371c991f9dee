// The files of a folder, with as few calls as possible: thousands of archives may lie there, and few are new.
import type { FileSystem, Stats } from "./io/file-system.js";
import { isRelative, stemOf } from "./names.js";

/** File times come from a coarse clock, so a change this soon after another may get the same time. */
export const CLOCK_GRAIN_MS = 20;
/** Known names are looked at again this many at a time. */
const STEP = 64;
/** Only longer lists are worth remembering, and only for this many logs. */
const REMEMBERED = { longerThan: 4 * STEP, lists: 8 };

export interface Entry {
  readonly name: string;
  readonly path: string;
  readonly stats: Stats;
}

export class Listing {
  private byInode: Promise<Map<bigint, Entry>> | undefined;
  private readonly settled: boolean;

  constructor(
    private readonly files: FileSystem,
    readonly folder: string,
    readonly version: number,
    /** Sorted. */
    private readonly names: readonly string[],
    listedAt: number,
  ) {
    this.settled = listedAt - version > CLOCK_GRAIN_MS;
  }

  /** Whether the folder still has these names, given its ctime now. */
  holdsFor(folder: string, version: number): boolean {
    return this.settled && folder === this.folder && version === this.version;
  }

  relativesOf(original: string): string[] {
    const { names } = this;
    const stem = stemOf(original);
    let [from, to] = [0, names.length];
    while (from < to) {
      const middle = (from + to) >> 1;
      if (names[middle] < stem) from = middle + 1;
      else to = middle;
    }
    while (names[to]?.startsWith(stem)) to++;
    return names.slice(from, to).filter((name) => isRelative(name, original));
  }

  async entriesOf(names: readonly string[]): Promise<Entry[]> {
    const paths = names.map((name) => `${this.folder === "/" ? "" : this.folder}/${name}`);
    return (await this.files.statAll(paths)).flatMap((stats, i) => {
      if (stats instanceof Error) throw stats;
      return stats?.kind === "file" ? { name: names[i], path: paths[i], stats } : [];
    });
  }

  /** Looks at every file, so it is the last resort. */
  async withInode(inode: bigint): Promise<Entry | undefined> {
    this.byInode ??= this.entriesOf(this.names).then((all) => new Map(all.map((entry) => [entry.stats.ino, entry])));
    return (await this.byInode).get(inode);
  }
}

export class Listings {
  /** Thousands of files in one folder share a listing. */
  private last: Listing | undefined;
  /** By the path of a log, oldest first. */
  private readonly remembered = new Map<string, readonly Entry[]>();

  constructor(private readonly files: FileSystem) {}

  /** Changes when a name in the folder does. Undefined when there is no such folder. */
  async versionOf(folder: string): Promise<number | undefined> {
    return (await this.files.stat(folder))?.ctime;
  }

  async of(folder: string, version: number): Promise<Listing> {
    if (this.last?.holdsFor(folder, version)) return this.last;
    const listedAt = Date.now();
    this.last = new Listing(this.files, folder, version, (await this.files.namesIn(folder)).sort(), listedAt);
    return this.last;
  }

  /** The files whose names begin like `original`. */
  async relatives(listing: Listing, original: string): Promise<readonly Entry[]> {
    const key = `${listing.folder}/${original}`;
    const fresh = new Set(listing.relativesOf(original));
    const known = (this.remembered.get(key) ?? []).filter(({ name }) => fresh.delete(name));
    const entries = await listing.entriesOf([...fresh]);
    // A scheme that uses names again shifts the newest files or overwrites the oldest, so changes lie at the ends.
    for (const nextStep of [() => known.splice(-STEP), () => known.splice(0, STEP)]) {
      for (let changed = true; changed && known.length > 0; ) {
        const before = nextStep();
        const now = await listing.entriesOf(before.map(({ name }) => name));
        changed = before.some(({ stats }, i) => stats.ino !== now[i]?.stats.ino || stats.ctime !== now[i].stats.ctime);
        entries.push(...now);
      }
    }
    const all = known.concat(entries).sort((a, b) => a.stats.mtime - b.stats.mtime);
    this.remembered.delete(key);
    if (all.length > REMEMBERED.longerThan) this.remembered.set(key, all);
    const [oldest] = this.remembered.keys();
    if (this.remembered.size > REMEMBERED.lists) this.remembered.delete(oldest);
    return all;
  }
}
