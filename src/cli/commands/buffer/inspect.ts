// Holds a stored file against its .meta.
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf, UnrecoverableError } from "../../../log/errors.js";
import { type Content, describe, Reading } from "./content.js";
import { findAgain, isChunk, type StoredFile } from "./find.js";

export interface Problem {
  readonly kind: "torn" | "altered" | "orphaned" | "unreadable";
  readonly detail: string;
}

export interface Inspection {
  readonly file: StoredFile;
  readonly problems: readonly Problem[];
  /** Absent for a file that could not be read. */
  readonly content?: Content;
  readonly reading?: Reading;
}

/** How long a running daemon gets to finish the write or the removal that a look may have caught halfway. */
const SETTLING_MS = 100;
const LOOKS = 4;

function* metaProblems(content: Content): Generator<Problem> {
  const { meta, metaPath, label, id, kind } = content;
  if (kind === "broken") yield { kind: "torn", detail: "the daemon set it aside as damaged" };
  if (metaPath && !meta) yield { kind: "orphaned", detail: "its .meta is damaged, so its chunk key is unknown" };
  else if (isChunk(content) && !meta && label === undefined) {
    yield { kind: "orphaned", detail: "it has no .meta, so its chunk key is unknown" };
  }
  if (meta?.id && meta.id !== id) yield { kind: "altered", detail: `its .meta belongs to the chunk ${meta.id}` };
}

function contentProblem(content: Content, { damage, checksum, count }: Reading): Problem | undefined {
  const { commit, meta, size, start, end, kind, format } = content;
  if (commit) {
    if (size < commit.size) return { kind: "torn", detail: `it has ${size} of its ${commit.size} bytes` };
    if (damage || checksum !== commit.checksum) {
      return { kind: "altered", detail: damage ?? "its content does not have the checksum in its .meta" };
    }
    if (start > 0) return { kind: "torn", detail: `${start} bytes that were set aside earlier precede the chunk` };
    // Past the commit of a staged chunk lies only a write that nobody was promised.
    if (kind !== "queued" || end === size) return undefined;
    return { kind: "altered", detail: `${size - end} bytes follow its end` };
  }
  if (damage) return { kind: "torn", detail: damage };
  if (!meta || (format === "opaque" && size > 0)) return undefined;
  if (count < meta.count) return { kind: "torn", detail: `it has ${count} of its ${meta.count} events` };
  if (kind !== "queued" || format === "lines" || count === meta.count) return undefined;
  return { kind: "altered", detail: `it has ${count} events, but its .meta counts ${meta.count}` };
}

/** For a reading that has ended. */
export function problemsOf(content: Content, reading: Reading): Problem[] {
  const problem = contentProblem(content, reading);
  return [...metaProblems(content), ...(problem ? [problem] : [])];
}

/** Runs `work` on a file that a daemon may queue or deliver meanwhile. Undefined once it is gone. */
export async function following<T>(file: StoredFile, work: (content: Content) => Promise<T>): Promise<T | undefined> {
  let current: StoredFile | undefined = file;
  for (let look = 1; current; look++) {
    try {
      return await work(await describe(current));
    } catch (error) {
      if (codeOf(error) !== "ENOENT" || look === LOOKS) throw error;
      current = await findAgain(current);
    }
  }
  return undefined;
}

/** Reads all of a file whose format may be known better than its first bytes tell. */
export async function inspectContent(content: Content, onRead?: (bytes: number) => void): Promise<Inspection> {
  const reading = new Reading(content, onRead);
  let lastByte: number | undefined;
  for await (const { bytes } of reading.runs()) lastByte = bytes.at(-1);
  if (lastByte === 0 && content.format === "opaque" && !content.commit) reading.damage ??= "it ends in zeros";
  if (reading.damage && content.commit && content.format !== "events" && content.format !== "opaque") {
    // A format that only looks like lines or MessagePack is whole if its checksum says so.
    const opaque = await inspectContent({ ...content, format: "opaque" });
    if (opaque.problems.length === 0) return opaque;
  }
  return { file: content, content, reading, problems: problemsOf(content, reading) };
}

async function inspectOnce(file: StoredFile, onRead?: (bytes: number) => void): Promise<Inspection | undefined> {
  if (file.kind === "orphan") return { file, problems: [{ kind: "orphaned", detail: "its chunk file is missing" }] };
  try {
    return await following(file, (content) => inspectContent(content, onRead));
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return {
      file,
      problems: [{ kind: error instanceof UnrecoverableError ? "torn" : "unreadable", detail: messageOf(error) }],
    };
  }
}

/** A problem counts only if it is the same on a second look. Undefined for a file that was delivered meanwhile. */
export async function inspect(file: StoredFile, onRead?: (bytes: number) => void): Promise<Inspection | undefined> {
  let found = await inspectOnce(file, onRead);
  for (let look = 1; found?.problems.length && look < LOOKS; look++) {
    await sleep(SETTLING_MS);
    const again = await findAgain(found.file);
    const before = JSON.stringify(found.problems);
    found = again && (await inspectOnce(again));
    if (JSON.stringify(found?.problems) === before) break;
  }
  return found;
}
