// The folders and names of chunk files, which are Fluentd's.
import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { decodeText, encodeText } from "../../event/codec/utf8.js";
import { valueText } from "../../event/value-text.js";
import { ConfigError } from "../../log/errors.js";
import type { ChunkKey } from "../chunk.js";
import { unlessMissing } from "../disk.js";
import type { KeySet } from "../keys.js";
import type { BufferSettings } from "../params.js";

export interface Placement {
  readonly workerId: number;
  /** The workers that run this output, and how many there are in all. */
  readonly workerIds: readonly number[];
  readonly workers: number;
  /** `root_dir/worker<n>/<id>`, if there is one. */
  readonly rootDir: string | undefined;
}

export interface ChunkName {
  readonly id: string;
  readonly staged: boolean;
  /** The tag or field value, which only file_single keeps in the name. */
  readonly label: string;
}

const CHECK_MS = 2000;
const lastSeen = new Map<string, boolean | undefined>();

/** Undefined when nothing is there. A path whose mount hangs, as at a reload, is what it was the last time. */
export async function isFolder(path: string): Promise<boolean | undefined> {
  const look = fs.stat(path).then(
    (found) => lastSeen.set(path, found.isDirectory()),
    () => lastSeen.set(path, undefined),
  );
  await (lastSeen.has(path) ? Promise.race([look, sleep(CHECK_MS, undefined, { ref: false })]) : look);
  return lastSeen.get(path);
}

/** Bytes in a file's name. */
const LONGEST_NAME = 255;

export class Layout {
  readonly folder: string;
  /** Without a .meta, as in file_single. */
  readonly single: boolean;
  private readonly prefix: string;
  private readonly suffix: string;
  /** The folder that holds one `worker<n>` each, and the way from such a one to the chunks. */
  private readonly perWorker: { parent: string; rest: string } | undefined;

  constructor(
    settings: Pick<BufferSettings, "type" | "path" | "path_suffix">,
    private readonly keys: KeySet,
    private readonly placement: Placement,
    /** What `isFolder` says of `path`. */
    pathIsFolder: boolean | undefined,
  ) {
    const { path } = settings;
    const { rootDir, workerId, workers, workerIds } = placement;
    this.single = settings.type === "file_single";
    if (this.single && keys.fields.length + Number(keys.byTag) > 1) {
      throw new ConfigError("file_single takes either the tag or one field as its chunk key");
    }
    const ending = this.single ? ".buf" : settings.path_suffix;
    let pattern = `${this.single ? "fsb" : "buffer"}.*${ending}`;
    if (path === undefined) {
      if (rootDir === undefined)
        throw new ConfigError('a file buffer needs "path", or else root_dir in <system> and an @id');
      this.folder = join(rootDir, "buffer");
      this.perWorker = { parent: dirname(dirname(rootDir)), rest: join(basename(rootDir), "buffer") };
    } else if (pathIsFolder ?? !path.includes(".*")) {
      this.folder = workers > 1 ? join(path, `worker${workerId}`) : path;
      this.perWorker = { parent: path, rest: "" };
    } else {
      if (workerIds.length > 1)
        throw new ConfigError('with several workers, the "path" of a file buffer must be a folder');
      this.folder = dirname(path);
      const name = basename(path);
      if (!name.includes(".*.")) pattern = name.endsWith(".*") ? name + ending : `${name}.*${ending}`;
      else if (!this.single) pattern = name;
    }
    this.prefix = pattern.slice(0, pattern.indexOf(".*") + 1);
    this.suffix = pattern.slice(pattern.indexOf(".*") + 2);
  }

  /** Stands for the buffer in locks and messages. */
  get pattern(): string {
    return this.patternIn(this.folder);
  }

  patternIn(folder: string): string {
    return join(folder, `${this.prefix}*${this.suffix}`);
  }

  /** Folders that no running worker owns, as after `workers` has changed. The first worker takes them on. */
  async orphanedFolders(): Promise<string[]> {
    const { workerId, workerIds, workers } = this.placement;
    if (!this.perWorker || workerId !== workerIds[0]) return [];
    const { parent, rest } = this.perWorker;
    const names = (await unlessMissing(fs.readdir(parent))) ?? [];
    const owned = workers > 1 || rest !== "" ? workerIds.map((id) => `worker${id}`) : [];
    const folders = names
      .filter((name) => /^worker\d+$/.test(name) && !owned.includes(name))
      .map((name) => join(parent, name, rest));
    const orphans: string[] = [];
    for (const folder of [...(workers > 1 && rest === "" ? [parent] : []), ...folders]) {
      if (await isFolder(folder)) orphans.push(folder);
    }
    return orphans;
  }

  /** How the names of the buffer's journals begin. They are hidden, and match no pattern of Fluentd's. */
  get journalPrefix(): string {
    return `.${crc32(this.prefix + this.suffix).toString(16)}.journal.`;
  }

  nameOf({ id, staged, label }: ChunkName): string {
    return `${this.prefix}${this.single ? `${label}.` : ""}${staged ? "b" : "q"}${id}${this.suffix}`;
  }

  parseName(name: string): ChunkName | undefined {
    if (!name.startsWith(this.prefix) || !name.endsWith(this.suffix)) return undefined;
    const middle = name.slice(this.prefix.length, name.length - this.suffix.length);
    const [, label = "", state, id] =
      (this.single ? /^(.*)\.([bq])([0-9a-f]+)$/s : /^()([bq])([0-9a-f]{32})$/).exec(middle) ?? [];
    return id === undefined ? undefined : { id, staged: state === "b", label };
  }

  labelOf(key: ChunkKey): string {
    if (!this.single) return "";
    const [field] = this.keys.fields;
    return encodeText(valueText(field ? key.variables?.get(field.text) : key.tag))
      .toString("latin1")
      .replace(/[^-\w.]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
  }

  /** Whether a chunk with this key can have a file. */
  canName(key: ChunkKey): boolean {
    return (
      Buffer.byteLength(this.nameOf({ id: "0".repeat(32), staged: true, label: this.labelOf(key) })) <= LONGEST_NAME
    );
  }

  /** The key of a chunk without a .meta; undefined when its name does not tell. */
  keyFromName({ label }: ChunkName, createdAt: number): ChunkKey | undefined {
    const { byTag, slices, fields } = this.keys;
    if (!this.single) return byTag || slices || fields.length > 0 ? undefined : {};
    const bytes = Buffer.from(
      label.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
      "latin1",
    );
    const text = decodeText(bytes, 0, bytes.length);
    return {
      tag: byTag ? text : undefined,
      timekey: slices?.startOf(Math.floor(createdAt)),
      variables: fields.length > 0 ? new Map([[fields[0].text, text]]) : undefined,
    };
  }
}
