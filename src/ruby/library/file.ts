// File and Dir. They only read.
import fs from "node:fs";
import { createRequire } from "node:module";
import { homedir, tmpdir } from "node:os";
import path from "node:path";
import { codeOf } from "../../log/errors.js";
import { asIndex, asText, isAbsent, positional } from "../runtime/arguments.js";
import { rational } from "../runtime/arithmetic.js";
import { reserve, spend } from "../runtime/budget.js";
import { Enumerable, ObjectClass, RClass, type Val } from "../runtime/classes.js";
import { freeze, iterating, send } from "../runtime/dispatch.js";
import { ArgumentError, EOFError, raise, SystemCallError } from "../runtime/errors.js";
import { BINARY, RData, RString, str, UTF8 } from "../runtime/values.js";
import { flatten } from "./array.js";
import { BILLION, LOCAL, Moment, TimeClass } from "./moment.js";
import { linesOf } from "./string.js";

new RClass("Errno");
const REASONS = {
  ENOENT: "No such file or directory",
  EACCES: "Permission denied",
  EISDIR: "Is a directory",
  ENOTDIR: "Not a directory",
};
const ERRORS = new Map(
  Object.entries(REASONS).map(([code, reason]) => [
    code,
    { reason, type: new RClass(`Errno::${code}`, SystemCallError) },
  ]),
);
const READ_SIZE = 64 << 10;

export const raiseSystemError = (code: string, file: string): never =>
  raise(ERRORS.get(code)?.type ?? SystemCallError, `${ERRORS.get(code)?.reason ?? code} - ${file}`);

/** Runs a file system call, and raises its failure as Ruby would. */
function onPath<T>(name: Val, call: (file: string) => T): T {
  spend(200);
  const file = asText(name);
  try {
    return call(file);
  } catch (error) {
    const code = codeOf(error);
    if (!code || code.startsWith("FLUENTD")) throw error;
    return raiseSystemError(code, file);
  }
}

// Opened without blocking and read in pieces, since a path may name a pipe or an endless device.
function readBytes(file: string, most = Infinity): Buffer {
  const descriptor = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    const pieces: Buffer[] = [];
    for (let size = 0; size < most; reserve(size)) {
      const piece = Buffer.allocUnsafe(Math.min(READ_SIZE, most - size));
      const count = fs.readSync(descriptor, piece);
      if (count === 0) break;
      pieces.push(piece.subarray(0, count));
      size += count;
    }
    return Buffer.concat(pieces);
  } finally {
    fs.closeSync(descriptor);
  }
}

function read(args: Val[], encoding = UTF8): RString {
  const [name, length, offset] = positional(args);
  const start = asIndex(offset, 0);
  return RString.ofBytes(
    onPath(name, (file) => readBytes(file, isAbsent(length) ? undefined : start + asIndex(length))).subarray(start),
    encoding,
  );
}

function statOf(name: Val): fs.Stats | undefined {
  spend(200);
  const file = asText(name);
  try {
    return fs.statSync(file);
  } catch {
    return undefined;
  }
}

function isReadable(name: Val): boolean {
  const file = asText(name);
  try {
    fs.accessSync(file, fs.constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

function join(parts: string[]): string {
  return parts.reduce((joined, part) =>
    part.startsWith("/")
      ? joined.replace(/(?<!\/)\/+$/, "") + part
      : joined.endsWith("/")
        ? joined + part
        : `${joined}/${part}`,
  );
}

function basename(file: string, suffix: string): string {
  const name = path.basename(file) || file.slice(0, 1);
  return name === suffix ? name : path.basename(name, suffix === ".*" ? path.extname(name) : suffix) || name;
}

/** An open file is the text that has not been read yet. */
type OpenFile = RData<RString>;

function gets(self: OpenFile, args: Val[]): RString | null {
  const { text } = self.data;
  const end = text.indexOf("\n") + 1 || text.length;
  self.data = str(text.slice(end));
  return linesOf(str(text.slice(0, end)), args)[0] ?? null;
}

function readOpen(self: OpenFile, [length]: Val[]): RString {
  const { bytes } = self.data;
  const end = isAbsent(length) ? bytes.length : asIndex(length);
  self.data = RString.ofBytes(bytes.subarray(end), UTF8);
  return RString.ofBytes(bytes.subarray(0, end), UTF8);
}

const IO = new RClass("IO", Enumerable, ObjectClass)
  .defineStatic({
    read: (_, args) => read(args),
    binread: (_, args) => read(args, BINARY),
    readlines: (_, [name, ...options]) => linesOf(read([name]), options),
    foreach: (_, [name, ...options], block) => send(linesOf(read([name]), options), "each", [], block),
  })
  .define<OpenFile>({
    read: readOpen,
    gets,
    readline: (self, args) => gets(self, args) ?? raise(EOFError, "end of file reached"),
    readlines: (self, args) => linesOf(readOpen(self, []), args),
    "eof? eof": (self) => self.data.text === "",
    close: () => null,
    ...iterating<OpenFile>({
      "each each_line": (self, args, block) => send(linesOf(readOpen(self, []), args), "each", [], block) && self,
    }),
  });

new RClass("File", IO).defineConstants({ SEPARATOR: freeze(str("/")) }).defineStatic({
  "open new"(type, args, block) {
    const [name, mode] = positional(args);
    if (!/^r[bt]?(:|$)/.test(asText(mode, "r")))
      raise(ArgumentError, `files can only be opened for reading, not with mode ${asText(mode)}`);
    const file = new RData(type, read([name]));
    return block ? block.call(file) : file;
  },
  "exist? exists?": (_, [name]) => statOf(name) !== undefined,
  "file?": (_, [name]) => statOf(name)?.isFile() ?? false,
  "directory?": (_, [name]) => statOf(name)?.isDirectory() ?? false,
  "readable?": (_, [name]) => isReadable(name),
  "zero? empty?": (_, [name]) => statOf(name)?.size === 0,
  "size?": (_, [name]) => statOf(name)?.size || null,
  size: (_, [name]) => onPath(name, (file) => fs.statSync(file).size),
  mtime: (_, [name]) =>
    Moment.at(
      TimeClass,
      rational(
        onPath(name, (file) => fs.statSync(file, { bigint: true }).mtimeNs),
        BILLION,
      ),
      LOCAL,
    ),
  readlink: (_, [name]) => onPath(name, (file) => fs.readlinkSync(file)),
  realpath: (_, [name]) => onPath(name, (file) => fs.realpathSync(file)),
  join: (_, parts) => (parts.length === 0 ? "" : join(flatten(parts, -1).map((part) => asText(part)))),
  basename: (_, [name, suffix]) => basename(asText(name), asText(suffix, "")),
  dirname: (_, [name]) => path.dirname(asText(name)),
  extname: (_, [name]) => path.extname(asText(name)),
  split: (_, [name]) => [path.dirname(asText(name)), basename(asText(name), "")].map(str),
  "expand_path absolute_path": (_, [name, base]) =>
    path.resolve(asText(base, "."), asText(name).replace(/^~(?=\/|$)/, homedir)),
});

function glob(patterns: Val): Val[] {
  const { globSync } = createRequire(import.meta.url)("tinyglobby") as typeof import("tinyglobby");
  const find = (pattern: string): string[] =>
    globSync(pattern, { onlyFiles: false, expandDirectories: false, absolute: path.isAbsolute(pattern) });
  return flatten([patterns], -1).flatMap((pattern) =>
    onPath(pattern, find)
      .map((file) => file.replace(/(.)\/$/, "$1"))
      .sort()
      .map(str),
  );
}

const children = (name: Val): RString[] => onPath(name, (folder) => fs.readdirSync(folder)).map(str);

new RClass("Dir").defineStatic({
  "pwd getwd": () => process.cwd(),
  home: () => homedir(),
  tmpdir: () => tmpdir(),
  "exist? exists?": (_, [name]) => statOf(name)?.isDirectory() ?? false,
  glob: (_, [patterns]) => glob(patterns),
  "[]": (_, patterns) => glob(patterns),
  children: (_, [name]) => children(name),
  entries: (_, [name]) => [str("."), str(".."), ...children(name)],
});
