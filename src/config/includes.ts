// Finds and reads the files of a configuration.
import { isUtf8 } from "node:buffer";
import { readFile, realpath, stat } from "node:fs/promises";
import path from "node:path";
import { ConfigError, codeOf, messageOf, type Position } from "../log/errors.js";
import { type Loading, MAX_DEPTH, survive } from "./loading.js";
import { maskUrls } from "./secrets.js";
import { decode, type Source } from "./source.js";

const FETCH_SECONDS = 60;
const FETCH_BYTES = 16 * 2 ** 20;
const BACKUP_NAME = /[._](bak|old|backup|orig|prev|conf|tmp|temp|debug|wip)\.conf$/;

type Read = (source: Source) => Promise<void>;

export const byteOrder = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

const exists = (file: string): Promise<boolean> =>
  stat(file).then(
    () => true,
    (error) => codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR",
  );

async function filesMatching(pattern: string, folder: string): Promise<string[]> {
  const within = (name: string): string => (path.isAbsolute(pattern) ? path.resolve(name) : path.join(folder, name));
  if (await exists(within(pattern))) return [within(pattern)];
  if (!/[*?[{]/.test(pattern)) return [];
  const { glob } = await import("tinyglobby");
  // In Ruby's globs these are ordinary characters, and `**` descends only before a slash.
  const portable = pattern.replace(/[()|]|^!/g, "\\$&").replace(/\*\*+(?![*/])/g, "*");
  const found = await glob(portable, { cwd: folder, absolute: path.isAbsolute(pattern), expandDirectories: false });
  return found.map(within).sort(byteOrder);
}

/** Fluentd reads every path as a URI, in which `%20` and `+` stand for a space. */
function uriDecoded(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    return text;
  }
}

async function download(target: string): Promise<Buffer> {
  const url = new URL(target);
  const login = decodeURIComponent(`${url.username}:${url.password}`);
  const headers = login === ":" ? undefined : { authorization: `Basic ${Buffer.from(login).toString("base64")}` };
  url.username = url.password = "";
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(FETCH_SECONDS * 1000) });
  if (!response.ok) {
    await response.body?.cancel();
    throw new Error(`the server answered ${response.status}`);
  }
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of response.body ?? []) {
    size += part.length;
    if (size > FETCH_BYTES) throw new Error(`it is larger than ${FETCH_BYTES / 2 ** 20} MiB`);
    parts.push(part);
  }
  return Buffer.concat(parts);
}

export class ConfigFiles {
  /** The absolute paths of the files read so far, both as named and with symlinks resolved. */
  readonly seen = new Set<string>();
  private readonly chain: { identity: string; file: string }[] = [];

  constructor(
    private readonly encoding: string | undefined,
    private readonly loading: Pick<Loading, "warn" | "recovery">,
  ) {}

  /** `position` is that of the include, and absent for a file that was not included. */
  async read(file: string, position: Position | undefined, read: Read): Promise<void> {
    await this.readFile(file, position, read).catch((error) => survive(error, this.loading, "include"));
  }

  async include(target: string, from: Source, position: Position, read: Read): Promise<void> {
    await this.readTarget(target, from, position, read).catch((error) => survive(error, this.loading, "include"));
  }

  private async readFile(file: string, position: Position | undefined, read: Read): Promise<void> {
    const bytes = await readFile(file).catch((error) => this.unreadable(file, error, position));
    // A pipe such as /dev/stdin can be read but has no real path.
    const identity = await realpath(file).catch(() => file);
    this.seen.add(path.resolve(file)).add(identity);
    await this.enter(identity, { file, folder: path.dirname(file) }, bytes, position, read);
  }

  private async readTarget(target: string, from: Source, position: Position, read: Read): Promise<void> {
    const { warn, recovery } = this.loading;
    if (target === "") throw new ConfigError("the include names no file.", position);
    if (/^https?:\/\//i.test(target)) {
      const file = maskUrls(target);
      if (recovery?.offline) {
        warn(position, `${file} was not fetched.`, "not-checked");
        return recovery.incomplete();
      }
      const bytes = await download(target).catch((error) => this.unreadable(file, error.cause ?? error, position));
      return this.enter(target, { file, folder: "/" }, bytes, position, read);
    }
    const pattern = target.replace(/^file:(\/\/[^/]*)?/i, "");
    if (/^[a-z][a-z\d+.-]+:\/\//i.test(pattern)) {
      throw new ConfigError("an include takes a path, or a file:, http: or https: URI.", position);
    }
    const matching = (text: string): Promise<string[]> =>
      filesMatching(text, from.folder).catch((error) => this.unreadable(target, error, position));
    let files = await matching(pattern);
    if (files.length === 0 && uriDecoded(pattern) !== pattern) files = await matching(uriDecoded(pattern));
    if (files.length === 0) warn(position, `nothing is included, since no file matches "${target}".`, "empty-include");
    for (const file of files) {
      if (pattern.endsWith("*.conf") && BACKUP_NAME.test(file)) {
        warn(position, `"${target}" includes ${file}, which looks like a backup copy.`);
      }
      await this.read(file, position, read);
    }
  }

  private unreadable(file: string, error: unknown, position: Position | undefined): never {
    throw new ConfigError(`cannot read ${file}: ${maskUrls(messageOf(error))}`, position);
  }

  private async enter(
    identity: string,
    place: Pick<Source, "file" | "folder">,
    bytes: Buffer,
    position: Position | undefined,
    read: Read,
  ): Promise<void> {
    const repeated = this.chain.findIndex((link) => link.identity === identity);
    if (repeated >= 0) {
      const cycle = [...this.chain.slice(repeated), place].map(({ file }) => file);
      throw new ConfigError(`the includes form a cycle: ${cycle.join(" -> ")}`, position);
    }
    if (this.chain.length > MAX_DEPTH) throw new ConfigError(`includes nest deeper than ${MAX_DEPTH}.`, position);
    // Fluentd reads included files as UTF-8 whatever --conf-encoding says.
    const decoded = await decode(bytes, position && isUtf8(bytes) ? undefined : this.encoding);
    this.chain.push({ identity, file: place.file });
    const source = { ...place, ...decoded };
    this.loading.recovery?.read(source);
    await read(source).catch((error) => survive(error, this.loading));
    this.chain.pop();
  }
}
