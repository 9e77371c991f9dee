// What the outputs to local files share: from a chunk to a file that holds it.
import fs from "node:fs/promises";
import { basename, dirname, resolve, sep } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Chunk,
  type Compression,
  codeOf,
  messageOf,
  type OutputContext,
  UnrecoverableError,
} from "fluentd-ts/plugin";
import { compressBlocks } from "fluentd-ts/plugin/compression";
import { disk, makeFolder, unlessMissing } from "fluentd-ts/plugin/files";
import { appendContent, type Content, mendUnfinished } from "./append.js";
import { Turns } from "./turns.js";

/** With these errors, a name that came from an event will never work. */
const HOPELESS_NAMES = ["ENAMETOOLONG", "ENOTDIR", "EISDIR", "EEXIST", "EILSEQ", "ELOOP"];

export interface Target {
  /** The path as configured, with its placeholders. */
  readonly template: string;
  readonly compression: Compression;
  /** Compress anew even if the buffer has done it. */
  readonly recompress?: boolean;
}

/** The folder that comes before the first placeholder. */
const fixedFolder = (template: string, placeholder: RegExp): string =>
  resolve(dirname(`${template.split(placeholder)[0]}x`));

async function realLocation(path: string): Promise<string> {
  const real = await unlessMissing(fs.realpath(path));
  if (real !== undefined) return real;
  if (await unlessMissing(fs.lstat(path))) throw new UnrecoverableError(`${path} is a symlink to nothing`);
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

export class ChunkFiles {
  private readonly turns = new Turns();
  private readonly hasEventData: boolean;

  constructor(
    private readonly target: Target,
    private readonly context: OutputContext,
  ) {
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
    const { file_permission, fsync } = this.context.system;
    return this.write(chunk, path, (content) =>
      appendContent(disk.open(path, "a", file_permission), path, path, content, fsync),
    );
  }

  /** Writes to the first of `pathOf(0)`, `pathOf(1)`... that does not exist. */
  create(chunk: Chunk, pathOf: (index: number) => string): Promise<void> {
    const { file_permission, fsync } = this.context.system;
    const family = pathOf(0);
    return this.write(chunk, family, async (content) => {
      const taken = new Set(await fs.readdir(dirname(family)));
      for (let index = 0; ; index++) {
        const path = pathOf(index);
        if (dirname(path) !== dirname(family)) await this.makeFolderOf(path);
        else if (taken.has(basename(path))) continue;
        const opening = disk.open(path, "ax", file_permission);
        try {
          return await appendContent(opening, path, family, content, fsync);
        } catch (error) {
          if (codeOf(error) === "EEXIST") continue;
          // When the opening failed, a file of that name is someone else's.
          await opening.then(() => fs.unlink(path)).catch(() => {});
          throw error;
        }
      }
    });
  }

  private makeFolderOf(path: string): Promise<void> {
    const { dir_permission, fsync } = this.context.system;
    return makeFolder(dirname(path), { mode: dir_permission, sync: fsync });
  }

  private async write(chunk: Chunk, family: string, work: (content: Content) => Promise<void>): Promise<void> {
    const content = this.contentOf(chunk);
    try {
      if (this.hasEventData) await this.confine(family);
      await this.makeFolderOf(family);
      await this.turns.take(family, async () => {
        await mendUnfinished(family, content, this.context);
        await work(content);
      });
    } catch (error) {
      throw this.hasEventData && HOPELESS_NAMES.includes(codeOf(error) ?? "")
        ? new UnrecoverableError(messageOf(error))
        : error;
    }
  }

  private contentOf(chunk: Chunk): Content {
    const { compression, recompress } = this.target;
    if (compression === "text") return { compression, blocks: () => chunk.blocks() };
    if (compression === chunk.compression && !recompress) return { compression, blocks: () => chunk.storedBlocks() };
    return { compression, blocks: () => compressBlocks(compression, chunk.blocks()) };
  }

  private async confine(path: string): Promise<void> {
    const prefix = await realLocation(fixedFolder(this.target.template, /\$\{|%/));
    const real = await realLocation(resolve(path));
    if (!real.startsWith(prefix.endsWith(sep) ? prefix : prefix + sep)) {
      throw new UnrecoverableError(`${path} leads out of ${prefix}`);
    }
  }
}
