// What tailing asks of the file system. Nothing here blocks, so a mount that hangs holds up only its own source.
import { type Context, codeOf } from "fluentd-ts/plugin";

/** Times are in milliseconds, by the file system's clock. */
export interface Stats {
  readonly dev: bigint;
  readonly ino: bigint;
  readonly kind: "file" | "folder" | "other";
  /** 0 for a file that is deleted but still open. */
  readonly links: number;
  readonly size: number;
  readonly mtime: number;
  readonly ctime: number;
  /** 0 where it is not known. */
  readonly birth: number;
}

export interface Span {
  readonly fd: number;
  readonly at: number;
  readonly size: number;
}

export interface Watch {
  close(): void;
}

/** A path that is missing or barred gives undefined. Other errors are thrown: a passing fault is no deletion. */
export interface FileSystem {
  stat(path: string): Promise<Stats | undefined>;
  statAll(paths: readonly string[]): Promise<(Stats | Error | undefined)[]>;
  /** Undefined when there is no such file. */
  open(path: string): Promise<number | undefined>;
  fstat(fd: number): Promise<Stats>;
  close(fd: number): void;
  read(span: Span): Promise<Buffer>;
  /** Reads the spans into `block`, one after another. */
  readAll(spans: readonly Span[], block: Block): Promise<(Buffer | Error)[]>;
  namesIn(folder: string): Promise<string[]>;
  realPath(path: string): Promise<string>;
  /** False for a link to a folder. */
  isRealFolder(path: string): Promise<boolean>;
  /** Whether a folder on the way to the path may not be entered. */
  isBarred(path: string): Promise<boolean>;
  /** Whether notifications tell of all changes there, which on a network file system they do not. */
  isLocal(path: string, device: bigint): Promise<boolean>;
  watch(path: string, changed: () => void): Watch;
  /** Whether a call has been waiting for seconds while no other has returned. */
  readonly hangs: boolean;
  /** Says which input names the calls that hang. It changes with each reload. */
  reportTo(context: Pick<Context, "track">): void;
}

/** Memory to read into. It is handed to another thread and back, which replaces the ArrayBuffer. */
export interface Block {
  memory: ArrayBuffer;
}

/** The process is short of something, which says nothing about the file. */
export const isShortage = (error: unknown): boolean => /^(EMFILE|ENFILE|ENOMEM)$/.test(codeOf(error) ?? "");

export const isOutOfReach = (error: unknown): boolean =>
  /^(ENOENT|ENOTDIR|ELOOP|EACCES|EPERM|ENAMETOOLONG|ESTALE)$/.test(codeOf(error) ?? "");
