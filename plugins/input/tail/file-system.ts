// The few file operations that tailing needs. They are synchronous, which lets all files share one read buffer.
import fs from "node:fs";
import { codeOf, decodeText, encodeText } from "fluentd-ts/plugin";

export type Stats = fs.BigIntStats;

/** A name that is not UTF-8 goes back to the bytes it was listed with. */
export const nativePath = (path: string): string | Buffer => (path.isWellFormed() ? path : encodeText(path));

/** The process is short of something, which says nothing about the file. */
export const isShortage = (error: unknown): boolean => /^(EMFILE|ENFILE|ENOMEM)$/.test(codeOf(error) ?? "");

const OUT_OF_REACH = /^(ENOENT|ENOTDIR|ELOOP|EACCES|EPERM|ENAMETOOLONG|ESTALE)$/;

/** Other errors are thrown: a passing fault must not look like a deletion. */
function unlessOutOfReach<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (OUT_OF_REACH.test(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}

export const statOf = (path: string): Stats | undefined =>
  unlessOutOfReach(() => fs.statSync(nativePath(path), { bigint: true, throwIfNoEntry: false }));

export const isRealFolder = (path: string): boolean =>
  unlessOutOfReach(() => fs.lstatSync(nativePath(path)).isDirectory()) ?? false;

const textOf = (name: Buffer): string => decodeText(name, 0, name.length);

export function realPath(path: string): string {
  const real = unlessOutOfReach(() => fs.realpathSync.native(nativePath(path), "buffer"));
  return real ? textOf(real) : path;
}

export function namesIn(folder: string): string[] {
  const names = unlessOutOfReach(() => fs.readdirSync(nativePath(folder))) ?? [];
  if (!names.some((name) => name.includes("\ufffd"))) return names;
  return (unlessOutOfReach(() => fs.readdirSync(nativePath(folder), "buffer")) ?? []).map(textOf);
}

/** Whether a folder on the way to the path may not be entered. */
export function isBarred(path: string): boolean {
  try {
    fs.statSync(nativePath(path));
    return false;
  } catch (error) {
    return codeOf(error) === "EACCES";
  }
}
