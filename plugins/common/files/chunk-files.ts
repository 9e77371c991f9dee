// What the outputs to local files share: from a chunk to a file that holds it.
import fs from "node:fs/promises";
import { basename, dirname, resolve, sep } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Chunk, codeOf, messageOf, type OutputContext, UnrecoverableError } from "fluentd-ts/plugin";
import { disk, makeFolder, unlessMissing } from "fluentd-ts/plugin/files";
import { Appender, type AppendRules, removeOldMarker } from "./append.js";
import { streamOf } from "./content.js";
import { OutputFile } from "./output-file.js";
import { Turns } from "./turns.js";

/** With these errors, a name that came from an event will never work. */
const HOPELESS_NAMES = ["ENAMETOOLONG", "ENOTDIR", "EISDIR", "EEXIST", "EILSEQ", "ELOOP"];

export interface Target extends AppendRules {
  /** The path as configured, with its placeholders. */
  readonly template: string;
  /** Old files are deleted or compressed, so a free index is no sign that it is the next. */
  readonly hasGaps?: boolean;
  /** A file that is renamed during a write counts as not written, since `buffer replay` marks files so. */
  readonly replayable?: boolean;
}

/** The folder that comes before the first placeholder. */
const fixedFolder = (template: string, placeholder: RegExp): string =>
  resolve(dirname(`${template.split(placeholder)[0]}x`));

async function realLocation(path: string): Promise<string> {
  const real = await unlessMissing(fs.realpath(path));
  if (real !== undefined) return real;
  // Anything but a symlink was made just now, by another flush.
  const found = await unlessMissing(fs.lstat(path));
  if (found?.isSymbolicLink()) throw new UnrecoverableError(`${path} is a symlink to nothing`);
  return resolve(await realLocation(dirname(path)), basename(path));
}

const CHECK_MS = 2000;

/** Why nothing can be written under `template`, if so. */
async function obstacleTo(template: string): Promise<string | undefined> {
  const statOf = (path: string) => fs.stat(path).catch(() => undefined);
  // An existing file, such as /dev/stdout, needs nothing from its folder.
  let place = (await statOf(template)) ? template : fixedFolder(template, /\$\{|%|\*/);
  while (!(await statOf(place))) place = dirname(place);
  try {
    if (place !== template && !(await fs.stat(place)).isDirectory()) throw new Error("it is not a folder");
    await fs.access(place, fs.constants.W_OK);
    return undefined;
  } catch (error) {
    return `${place} cannot be written: ${messageOf(error)}`;
  }
}

/** The index after the highest that is in use, also by a compressed file. */
function nextIndex(names: readonly string[], pathOf: (index: number) => string): number {
  const [zero, one] = [0, 1].map((index) => basename(pathOf(index)));
  const place = zero.split("").findIndex((letter, at) => letter !== one[at]);
  let next = 0;
  for (const name of place < 0 ? [] : names) {
    const index = Number.parseInt(name.slice(place), 10);
    if (index >= next && index < 2 ** 48 && name.startsWith(basename(pathOf(index)))) next = index + 1;
  }
  return next;
}

export class ChunkFiles {
  readonly turns = new Turns();
  private readonly appender: Appender;
  private readonly hasEventData: boolean;

  constructor(
    private readonly target: Target,
    private readonly context: OutputContext,
  ) {
    this.appender = new Appender(target, context, (file) => this.confirm(file));
    this.hasEventData = /\$\{(?!chunk_id)/.test(target.template);
  }

  /** Refuses the parameter `name` when nothing could be written under it. A mount that hangs is let pass. */
  async checkWritable(name: string): Promise<void> {
    const { template } = this.target;
    const found = this.context.track(`checking ${template}`, obstacleTo(template));
    const obstacle = await Promise.race([found, sleep(CHECK_MS, undefined, { ref: false })]);
    if (obstacle) this.context.refuse(obstacle, name);
  }

  append(chunk: Chunk, path: string): Promise<void> {
    return this.write(path, () => this.turns.take(path, () => this.appender.append(path, chunk)));
  }

  /** Writes to the first of `pathOf(0)`, `pathOf(1)`... that does not exist. */
  create(chunk: Chunk, pathOf: (index: number) => string): Promise<void> {
    const first = pathOf(0);
    return this.write(first, async () => {
      await removeOldMarker(first);
      const names = await fs.readdir(dirname(first));
      const taken = new Set(names);
      for (let index = this.target.hasGaps ? nextIndex(names, pathOf) : 0; ; index++) {
        const path = pathOf(index);
        if (dirname(path) !== dirname(first)) await this.makeFolderOf(path);
        else if (taken.has(basename(path))) continue;
        // Another flush thread is at that name, and waiting for it would only show that.
        if (this.turns.isTaken(path)) continue;
        try {
          return await this.turns.take(path, () => this.writeNew(path, chunk));
        } catch (error) {
          if (codeOf(error) !== "EEXIST") throw error;
        }
      }
    });
  }

  private async writeNew(path: string, chunk: Chunk): Promise<void> {
    const file = await OutputFile.open(path, "ax", this.context);
    try {
      for await (const bytes of streamOf(chunk, this.target)) await file.write(bytes);
      await file.commit();
      await this.confirm(file);
    } catch (error) {
      // This write made the file, so nothing in it is someone else's.
      if (await file.hasItsName().catch(() => false)) await disk.unlink(path).catch(() => {});
      throw error;
    } finally {
      await file.close();
    }
  }

  private async confirm(file: OutputFile): Promise<void> {
    if (this.target.replayable && !(await file.hasItsName())) {
      throw new Error(`${file.path} was renamed while it was written`);
    }
  }

  private makeFolderOf(path: string): Promise<void> {
    const { dir_permission, fsync } = this.context.system;
    return makeFolder(dirname(path), { mode: dir_permission, sync: fsync });
  }

  private async write(path: string, work: () => Promise<void>): Promise<void> {
    try {
      if (this.hasEventData) await this.confine(path);
      await this.makeFolderOf(path);
      await work();
    } catch (error) {
      throw this.hasEventData && HOPELESS_NAMES.includes(codeOf(error) ?? "")
        ? new UnrecoverableError(messageOf(error))
        : error;
    }
  }

  private async confine(path: string): Promise<void> {
    const prefix = await realLocation(fixedFolder(this.target.template, /\$\{|%/));
    const real = await realLocation(resolve(path));
    if (!real.startsWith(prefix.endsWith(sep) ? prefix : prefix + sep)) {
      throw new UnrecoverableError(`${path} leads out of ${prefix}`);
    }
  }
}
