// Searches a folder for where a rotated file went, and for the generations that came and went after it.
import { basename, dirname, extname } from "node:path";
import { isShortage, namesIn, statOf } from "./file-system.js";
import { beginsWith, type Sample, sampleOf } from "./identity.js";
import type { TailedFile } from "./tailed-file.js";

/** File times come from a coarse clock, so a change this soon after another may get the same time. */
export const CLOCK_GRAIN_MS = 20;
const ATTEMPTS = 5;

/** What rotation adds to a name: a counter as in `app.log.2`, or a date as in `app.log-20240305`. */
interface Suffix {
  readonly counter?: number;
  readonly stamp?: string;
}

type Generation = Sample & Suffix;

const isRotated = ({ counter, stamp }: Suffix): boolean => counter !== undefined || stamp !== undefined;

const stemOf = (name: string): string => name.slice(0, name.length - extname(name).length);

function suffixOf(name: string, original: string): Suffix | undefined {
  const plain = name.replace(/\.gz$/, "");
  const extension = extname(original);
  let added: string;
  if (plain.startsWith(original)) added = plain.slice(original.length);
  else if (plain.endsWith(extension)) added = plain.slice(stemOf(original).length, plain.length - extension.length);
  else return undefined;
  // `app-2.log` is more often a neighbour than a generation, so a counter needs its dot.
  if (/^\.\d{1,5}$/.test(added)) return { counter: Number(added.slice(1)) };
  const stamp = added.replace(/\D/g, "");
  return stamp.length >= 8 && /^[-._]\d[-._:T\d]*$/.test(added) ? { stamp } : undefined;
}

/** The path that `path` would be a rotated generation of. */
export const unrotated = (path: string): string => path.replace(/[-.]\d[-._:T\d]*$/, "");

const modified = ({ stats }: Sample): number => Number(stats.mtimeNs) / 1e6;

/** Oldest first. A date in the name counts most, because the kubelet compresses files without keeping their times. */
function byAge(a: Generation, b: Generation): number {
  if (a.stamp && b.stamp) return a.stamp.localeCompare(b.stamp);
  return modified(a) - modified(b) || (b.counter ?? 0) - (a.counter ?? 0);
}

class Listing {
  readonly names: string[];
  private readonly version: bigint | undefined;
  private readonly settled: boolean;
  private inodes: Map<bigint | undefined, string> | undefined;

  constructor(readonly folder: string) {
    const stats = statOf(folder);
    this.version = stats?.ctimeNs;
    this.settled = Date.now() - Number(stats?.ctimeMs ?? 0) > CLOCK_GRAIN_MS;
    this.names = namesIn(folder);
  }

  get unchanged(): boolean {
    return statOf(this.folder)?.ctimeNs === this.version;
  }

  get reusable(): boolean {
    return this.settled && this.unchanged;
  }

  nameOf(inode: bigint): string | undefined {
    this.inodes ??= new Map(this.names.map((name) => [statOf(`${this.folder}/${name}`)?.ino, name]));
    return this.inodes.get(inode);
  }

  sample(name: string): Sample | undefined {
    try {
      return sampleOf(`${this.folder}/${name}`);
    } catch (error) {
      if (isShortage(error)) throw error;
      return undefined;
    }
  }
}

export interface Findings {
  /** The file itself, a copy of it, or an archive of it. */
  readonly self: Sample | undefined;
  /** Later generations, oldest first. */
  readonly later: Sample[];
}

function findSelf(file: TailedFile, listing: Listing, related: Generation[], original: string): Generation | undefined {
  const itself = related.find((sample) => file.is(sample));
  // The inode may have passed to a later generation; its time will tell where it belongs.
  if (file.blank && file.fd < 0 && itself && itself.stats.size > 0 && isRotated(itself)) return undefined;
  if (itself || file.head.length === 0) return itself;
  const copies = related.filter(
    (sample) =>
      basename(sample.path) !== original &&
      (isRotated(sample) || basename(sample.path).startsWith(original)) &&
      beginsWith(sample.first, file.head),
  );
  const newest = copies.sort(byAge).at(-1);
  // An archive beside its source may be half written.
  if (newest) return copies.find(({ path }) => `${path}.gz` === newest.path) ?? newest;
  const renamed = file.fd < 0 && file.inode !== 0n ? listing.nameOf(file.inode) : undefined;
  const sample = renamed === undefined ? undefined : listing.sample(renamed);
  return sample && file.is(sample) ? sample : undefined;
}

function search(file: TailedFile, listing: Listing): Findings {
  const original = basename(file.origin);
  const stem = stemOf(original);
  const related: Generation[] = [];
  for (const name of listing.names) {
    // Opening `app10.log` and its like would make each rotation among thousands of files slow.
    if (!name.startsWith(stem) || /[a-z\d]/i.test(name[stem.length] ?? "")) continue;
    const suffix = suffixOf(name, original);
    const worthOpening = suffix || name.startsWith(original) || statOf(`${listing.folder}/${name}`)?.ino === file.inode;
    const sample = worthOpening && listing.sample(name);
    if (sample) related.push({ ...sample, ...suffix });
  }
  const self = findSelf(file, listing, related, original);
  const anchor = self && !file.blank && basename(self.path) !== original ? self : undefined;
  const isLater = (other: Generation): boolean => {
    if (other.first.length === 0 || !isRotated(other)) return false;
    if (!anchor) return modified(other) >= file.modified;
    if (other.path === anchor.path || other.path === `${anchor.path}.gz`) return false;
    // Late writes can make a file look younger than its successors.
    const countsLower = (other.counter ?? Infinity) < (anchor.counter ?? 0) && modified(other) >= file.modified;
    return countsLower || byAge(other, anchor) > 0;
  };
  const paths = new Set(related.map(({ path }) => path));
  const later = related.filter((other) => isLater(other) && !(other.compressed && paths.has(other.path.slice(0, -3))));
  return { self, later: later.sort(byAge) };
}

export class GenerationFinder {
  /** Thousands of files in one folder share a listing. */
  private last: Listing | undefined;

  find(file: TailedFile): Findings {
    const folder = dirname(file.origin);
    for (let attempt = 1; ; attempt++) {
      if (this.last?.folder !== folder || !this.last.reusable) this.last = new Listing(folder);
      const findings = search(file, this.last);
      // Renames during the search can hide a file.
      if (this.last.unchanged || attempt === ATTEMPTS) return findings;
    }
  }
}
