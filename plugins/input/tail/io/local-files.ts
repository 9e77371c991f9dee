// The real file system, as one tail input uses it: never with more than a few of Node's threads.
import fs from "node:fs";
import { type Context, codeOf, decodeText, encodeText } from "fluentd-ts/plugin";
import { batchThread, STAT_FIELDS } from "./batch-thread.js";
import { type Block, type FileSystem, isOutOfReach, type Span, type Stats, type Watch } from "./file-system.js";

const THREADS = 4;
const HANG_MS = 2000;
/** Paths in one message, so that a long list does not keep the shared thread from others. */
const LONGEST_BATCH = 1024;
/** Linux's numbers for ext2 to ext4, XFS, Btrfs, ZFS, F2FS, bcachefs, tmpfs, ramfs and overlayfs. */
const LOCAL_TYPES = [
  0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0xca451a4e, 0x01021994, 0x858458f6, 0x794c7630,
];

type Callback<T> = (error: Error | null, result: T) => void;
type RawStats = Pick<fs.BigIntStats, (typeof STAT_FIELDS)[number]>;

/** A name that is not UTF-8 goes back to the bytes it was listed with. */
const nativePath = (path: string): string | Buffer => (path.isWellFormed() ? path : encodeText(path));
const textOf = (name: Buffer): string => decodeText(name, 0, name.length);
const unlessOutOfReach = (error: unknown): undefined | Promise<never> =>
  isOutOfReach(error) ? undefined : Promise.reject(error);
const errorOf = ({ code, message }: { code: string; message: string }): Error =>
  Object.assign(new Error(message), { code });

/** Where a file system keeps no birth times, Node may give the ctime. These devices have shown a real one. */
const keepsBirth = new Set<bigint>();

function statsOf({ dev, ino, mode, nlink, size, mtimeNs, ctimeNs, birthtimeNs }: RawStats): Stats {
  const type = Number(mode) & fs.constants.S_IFMT;
  if (birthtimeNs !== ctimeNs) keepsBirth.add(dev);
  return {
    dev,
    ino,
    kind: type === fs.constants.S_IFREG ? "file" : type === fs.constants.S_IFDIR ? "folder" : "other",
    links: Number(nlink),
    size: Number(size),
    mtime: Number(mtimeNs) / 1e6,
    ctime: Number(ctimeNs) / 1e6,
    birth: keepsBirth.has(dev) ? Number(birthtimeNs) / 1e6 : 0,
  };
}

function statsAt(rows: BigInt64Array, at: number): Stats | undefined {
  if (rows[at + 2] === 0n) return undefined;
  return statsOf({
    dev: rows[at],
    ino: rows[at + 1],
    mode: rows[at + 2],
    nlink: rows[at + 3],
    size: rows[at + 4],
    mtimeNs: rows[at + 5],
    ctimeNs: rows[at + 6],
    birthtimeNs: rows[at + 7],
  });
}

export class LocalFiles implements FileSystem {
  private running = 0;
  private readonly waiting: (() => void)[] = [];
  private progressAt = 0;
  private readonly paths = new Map<number, string>();
  private readonly localDevices = new Map<bigint, boolean>();

  private context: Pick<Context, "track"> = { track: (_what, work) => work };

  reportTo(context: Pick<Context, "track">): void {
    this.context = context;
  }

  get hangs(): boolean {
    return this.running > 0 && performance.now() - this.progressAt > HANG_MS;
  }

  private async run<T>(path: string | undefined, work: () => Promise<T>): Promise<T> {
    if (this.running === 0) this.progressAt = performance.now();
    if (this.running < THREADS) this.running++;
    else await new Promise<void>((turn) => this.waiting.push(turn));
    try {
      return await this.context.track(`reading ${path}`, work());
    } finally {
      this.progressAt = performance.now();
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }

  private call<T>(path: string | undefined, begin: (done: Callback<T>) => void): Promise<T> {
    const work = (): Promise<T> =>
      new Promise((resolve, reject) => begin((error, result) => (error ? reject(error) : resolve(result))));
    return this.run(path, work);
  }

  private rawStat(path: string): Promise<fs.BigIntStats> {
    return this.call(path, (done) => fs.stat(nativePath(path), { bigint: true }, done));
  }

  stat(path: string): Promise<Stats | undefined> {
    return this.rawStat(path).then(statsOf, unlessOutOfReach);
  }

  async statAll(paths: readonly string[]): Promise<(Stats | Error | undefined)[]> {
    const found: (Stats | Error | undefined)[] = [];
    while (found.length < paths.length) {
      found.push(...(await this.statBatch(paths.slice(found.length, found.length + LONGEST_BATCH))));
    }
    return found;
  }

  private async statBatch(paths: readonly string[]): Promise<(Stats | Error | undefined)[]> {
    if (this.running >= THREADS || !batchThread.takes(paths.length)) {
      return Promise.all(paths.map((path) => this.stat(path).catch((error: Error) => error)));
    }
    const { rows, failures } = await this.run(`${paths[0]} and others`, () => batchThread.stat(paths.map(nativePath)));
    return paths.map((_, i) => {
      const failure = failures.get(i);
      const error = failure && errorOf(failure);
      return error && !isOutOfReach(error) ? error : statsAt(rows, i * STAT_FIELDS.length);
    });
  }

  async open(path: string): Promise<number | undefined> {
    try {
      // Without O_NONBLOCK, a FIFO in the file's place would hang.
      const flags = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK;
      const fd = await this.call<number>(path, (done) => fs.open(nativePath(path), flags, done));
      this.paths.set(fd, path);
      return fd;
    } catch (error) {
      if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
      throw error;
    }
  }

  async fstat(fd: number): Promise<Stats> {
    return statsOf(await this.call(this.paths.get(fd), (done) => fs.fstat(fd, { bigint: true }, done)));
  }

  close(fd: number): void {
    this.call(this.paths.get(fd), (done) => fs.close(fd, () => done(null, undefined))).catch(() => {});
    this.paths.delete(fd);
  }

  private readInto(into: Buffer, { fd, at, size }: Span): Promise<Buffer> {
    const reading = this.call<number>(this.paths.get(fd), (done) => fs.read(fd, into, 0, size, at, done));
    return reading.then((got) => into.subarray(0, got));
  }

  read(span: Span): Promise<Buffer> {
    return this.readInto(Buffer.allocUnsafe(span.size), span);
  }

  async readAll(spans: readonly Span[], block: Block): Promise<(Buffer | Error)[]> {
    let end = 0;
    const nextPart = (span: Span, size: number): Buffer => {
      end += span.size;
      return Buffer.from(block.memory, end - span.size, size);
    };
    if (this.running >= THREADS || !batchThread.takes(spans.length)) {
      return Promise.all(spans.map((span) => this.readInto(nextPart(span, span.size), span).catch((error) => error)));
    }
    const what = `${this.paths.get(spans[0].fd)} and others`;
    const { sizes, failures } = await this.run(what, () => batchThread.read(spans, block));
    return spans.map((span, i) => {
      const bytes = nextPart(span, sizes[i]);
      const failure = failures.get(i);
      return failure ? errorOf(failure) : bytes;
    });
  }

  async namesIn(folder: string): Promise<string[]> {
    const path = nativePath(folder);
    const names = await this.run(folder, () => fs.promises.readdir(path)).catch(unlessOutOfReach);
    if (!names?.some((name) => name.includes("\ufffd"))) return names ?? [];
    const raw = await this.run(folder, () => fs.promises.readdir(path, "buffer")).catch(unlessOutOfReach);
    return raw?.map(textOf) ?? [];
  }

  async realPath(path: string): Promise<string> {
    const real = await this.run(path, () => fs.promises.realpath(nativePath(path), "buffer")).catch(unlessOutOfReach);
    return real ? textOf(real) : path;
  }

  async isRealFolder(path: string): Promise<boolean> {
    const stats = await this.run(path, () => fs.promises.lstat(nativePath(path))).catch(unlessOutOfReach);
    return stats?.isDirectory() ?? false;
  }

  isBarred(path: string): Promise<boolean> {
    return this.rawStat(path).then(
      () => false,
      (error) => codeOf(error) === "EACCES",
    );
  }

  async isLocal(path: string, device: bigint): Promise<boolean> {
    if (process.platform !== "linux") return true;
    const known = this.localDevices.get(device);
    if (known !== undefined) return known;
    const system = await this.run(path, () => fs.promises.statfs(nativePath(path))).catch(() => undefined);
    if (!system) return false;
    const local = LOCAL_TYPES.includes(system.type >>> 0);
    this.localDevices.set(device, local);
    return local;
  }

  // chokidar costs six times the CPU per write that the fs.watch beneath it does, so it watches only folders.
  watch(path: string, changed: () => void): Watch {
    return fs.watch(nativePath(path), { persistent: false }, changed).on("error", changed);
  }
}
