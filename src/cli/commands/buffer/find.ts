// Finds the files of buffers, backups and secondary_file, by their names alone.
import fs from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { hiddenMeta } from "../../../buffer/backup.js";
import { unlessMissing } from "../../../buffer/disk.js";

/** What `replay` adds to the name of a file that it has sent wholly, or as far as it could. */
export type Mark = "replayed" | "partly-replayed";

export interface StoredFile {
  readonly path: string;
  /** `broken` is a damaged chunk that the daemon kept in place; `orphan` a .meta whose chunk is gone. */
  readonly kind: "staged" | "queued" | "backup" | "secondary" | "broken" | "orphan";
  readonly id?: string;
  readonly metaPath?: string;
  /** The tag or field value in the name of a file_single chunk. */
  readonly label?: string;
  /** The name that stands for the chunk's buffer in locks. */
  readonly pattern?: string;
  readonly mark?: Mark;
  /** Taken for a file of secondary_file only because its folder has no chunks. */
  readonly guessed?: boolean;
}

const CHUNK = /^(.*\.)([bq])([0-9a-f]{32})(.*)$/s;
const BACKUP = /^([0-9a-f]{32})\.log$/;
const MARK = /\.(?:\d+-)?((?:partly-)?replayed)$/;
const JOURNAL = /^\.[0-9a-f]+\.journal\.\d+$/;
const META = ".meta";

export const isChunk = ({ kind }: StoredFile): boolean => kind === "staged" || kind === "queued";
export const withoutMark = (path: string): string => path.replace(MARK, "");

const unescaped = (label: string): string =>
  Buffer.from(
    label.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1",
  ).toString();

function classify(folder: string, name: string, names: ReadonlySet<string>): StoredFile | undefined {
  const path = join(folder, name);
  const mark = MARK.exec(name)?.[1] as Mark | undefined;
  const plain = withoutMark(name);
  const [, backupId] = BACKUP.exec(plain) ?? [];
  if (backupId) {
    const metaPath = hiddenMeta(path);
    return { path, kind: "backup", id: backupId, mark, metaPath: names.has(basename(metaPath)) ? metaPath : undefined };
  }
  const [, prefix, state, id, suffix] = CHUNK.exec(plain) ?? [];
  if (!id) return { path, kind: "secondary", mark };
  // Between the two renames of a chunk that is being queued, its .meta has the other state's name.
  const inBothStates = ["b", "q"].map((letter) => prefix + letter + name.slice(prefix.length + 1));
  if (name.endsWith(META)) {
    return inBothStates.some((meta) => names.has(meta.slice(0, -META.length)))
      ? undefined
      : { path, kind: "orphan", id };
  }
  if (suffix.endsWith(".broken")) return { path, kind: "broken", id, mark };
  const meta = [name, ...inBothStates].find((chunk) => names.has(chunk + META));
  const [, start = prefix, label] = (!meta && suffix === ".buf" && /^([^.]*\.)(.*)\.$/s.exec(prefix)) || [];
  return {
    path,
    kind: state === "b" ? "staged" : "queued",
    id,
    mark,
    metaPath: meta && join(folder, meta + META),
    label: label === undefined ? undefined : unescaped(label),
    pattern: join(folder, `${start}*${suffix}`),
  };
}

async function walk(folder: string, found: StoredFile[], journals: string[]): Promise<void> {
  const entries = (await unlessMissing(fs.readdir(folder, { withFileTypes: true }))) ?? [];
  const names = new Set(entries.map(({ name }) => name));
  if (entries.some(({ name }) => JOURNAL.test(name))) journals.push(folder);
  for (const entry of entries.filter(({ name }) => !name.startsWith("."))) {
    const file = entry.isFile() && classify(folder, entry.name, names);
    if (file) found.push(file);
    else if (entry.isDirectory()) await walk(join(folder, entry.name), found, journals);
  }
}

/** Chunk ids sort by age, and so do the indices of secondary_file. */
const byNumber = new Intl.Collator("en", { numeric: true }).compare;
const oldestFirst = (a: StoredFile, b: StoredFile): number =>
  byNumber(dirname(a.path), dirname(b.path)) ||
  (a.id === b.id ? byNumber(a.path, b.path) : (a.id ?? "") < (b.id ?? "") ? -1 : 1);

export interface Findings {
  readonly files: StoredFile[];
  /** Files beside chunks or backups that are neither, such as position files. */
  readonly others: number;
  /** The folders that have a journal. */
  readonly journals: string[];
}

/** `places` are folders, which are searched to any depth, or single files. */
export async function findFiles(places: readonly string[]): Promise<Findings> {
  const files = new Map<string, StoredFile>();
  const journals: string[] = [];
  let others = 0;
  for (const place of places) {
    const found: StoredFile[] = [];
    const isFolder = (await fs.stat(place)).isDirectory();
    if (isFolder) await walk(place, found, journals);
    else {
      const file = classify(dirname(place), basename(place), new Set(await fs.readdir(dirname(place))));
      if (!file) throw new Error(`${place} only describes a chunk; name the file without ${META}`);
      found.push(file);
    }
    // secondary_file may use any name, so beside chunks only its default one can be trusted.
    const mixed = found.some(({ id }) => id !== undefined);
    for (const file of found.sort(oldestFirst)) {
      const guessed = isFolder && file.id === undefined && !basename(file.path).startsWith("dump.bin");
      if (mixed && guessed) others++;
      else files.set(resolve(file.path), { ...file, guessed });
    }
  }
  return { files: [...files.values()], others, journals };
}

/** What has become of a file in a running buffer: it may have been queued, or delivered. */
export async function findAgain(file: StoredFile): Promise<StoredFile | undefined> {
  const folder = dirname(file.path);
  const name = basename(file.path);
  const bare = file.kind === "orphan" ? name.slice(0, -META.length) : name;
  const chunks = [...new Set([bare, ...["b", "q"].map((state) => bare.replace(CHUNK, `$1${state}$3$4`))])];
  const names = new Set<string>();
  for (const candidate of [...chunks, ...chunks.map((chunk) => chunk + META), basename(hiddenMeta(name))]) {
    if (await unlessMissing(fs.stat(join(folder, candidate)))) names.add(candidate);
  }
  const now = (file.kind === "orphan" ? [name] : chunks).find((candidate) => names.has(candidate));
  return now === undefined ? undefined : classify(folder, now, names);
}
