// Finds the half record that a crash, a full disk or another program has left at the end of a file.
import fs from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { type Chunk, codeOf, ParseError } from "fluentd-ts/plugin";
import { expand } from "fluentd-ts/plugin/compression";
import { fileBlocks, type OpenFile, withFile } from "fluentd-ts/plugin/files";
import { holdsLines, NEWLINE, PIECE_SIZE, piecesOf } from "./content.js";

/** How long another writer gets to go on with its record, and how often. */
const SETTLING_MS = 100;
const LOOKS = 10;
/** A kill or a full disk ends a write at the end of a page. */
const PAGE_SIZE = 4096;
const MAGIC = { gzip: Buffer.from("1f8b08", "hex"), zstd: Buffer.from("28b52ffd", "hex") };
/** A power loss can leave zeros, behind which gzip reads nothing. An empty member ends in fewer than these. */
const ZEROS = Buffer.alloc(16);

interface TornEnd {
  readonly size: number;
  readonly tail: Buffer;
  /** False when someone is still writing. */
  readonly atRest: boolean;
}

async function tailOf(file: OpenFile, size: number, most: number): Promise<Buffer> {
  const length = Math.min(size, most);
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, size - length);
  return buffer.subarray(0, bytesRead);
}

async function tornEnd(
  path: string,
  isWhole: (file: OpenFile, size: number) => Promise<boolean>,
): Promise<TornEnd | undefined> {
  const look = async (file: OpenFile): Promise<TornEnd | undefined> => {
    let { size } = await file.stat();
    for (let looks = 1; size > 0 && !(await isWhole(file, size)); looks++) {
      await sleep(SETTLING_MS);
      // Changes no owner, but waits for a write that is under way, of which a reader may see the first pages.
      await file.chown(-1, -1).catch(() => {});
      const before = size;
      ({ size } = await file.stat());
      const atRest = size === before;
      if (atRest || looks === LOOKS) return { size, tail: await tailOf(file, size, PIECE_SIZE), atRest };
    }
    return undefined;
  };
  try {
    return await withFile(fs.open(path, "r"), look);
  } catch (error) {
    // A file may be writable but not readable, and some mounts cannot read a file that is being written.
    if (codeOf(error) === undefined) throw error;
    return undefined;
  }
}

/** The rest of the first line of `chunk` that begins with `half`. */
async function restOfLine(half: Buffer, chunk: Chunk): Promise<Buffer | undefined> {
  for await (const { bytes } of piecesOf(chunk, { compression: "text" })) {
    for (let at = bytes.indexOf(half); at >= 0; at = bytes.indexOf(half, at + 1)) {
      const end = bytes.indexOf(NEWLINE, at);
      if (end >= 0 && (at === 0 || bytes[at - 1] === NEWLINE)) return bytes.subarray(at + half.length, end + 1);
    }
  }
  return undefined;
}

/**
 * What must be appended before `chunk` to end the file's last line, if it is open: the rest of the line where
 * an interrupted write of this chunk explains it, and else a newline.
 */
export async function missingLineEnd(path: string, chunk: Chunk): Promise<Buffer | undefined> {
  const torn = await tornEnd(
    path,
    async (file, size) => (await tailOf(file, size, 1))[0] === NEWLINE || !(await holdsLines(chunk)),
  );
  const half = torn?.tail.subarray(torn.tail.lastIndexOf(NEWLINE) + 1);
  if (!torn || !half?.length) return undefined;
  const wasCutOff = torn.atRest && torn.size % PAGE_SIZE === 0;
  return (wasCutOff && (await restOfLine(half, chunk))) || Buffer.of(NEWLINE);
}

async function expands(codec: "gzip" | "zstd", source: Buffer | AsyncIterable<Buffer>): Promise<boolean> {
  try {
    for await (const _ of expand(codec, source));
    return true;
  } catch (error) {
    if (error instanceof ParseError) return false;
    throw error;
  }
}

/** Whether the file ends in half a gzip member or zstd frame, behind which nothing could be read. */
export async function endsInHalfMember(path: string, codec: "gzip" | "zstd"): Promise<boolean> {
  const torn = await tornEnd(path, async (file, size) => {
    for (const most of [PIECE_SIZE >> 4, 2 * PIECE_SIZE]) {
      const tail = await tailOf(file, size, most);
      if (codec === "gzip" && tail.subarray(-ZEROS.length).equals(ZEROS)) return false;
      // Compressed data may hold the magic bytes by chance, so a few places are tried.
      for (let at = tail.length, tries = 0; at > 0 && tries < 3; tries++) {
        at = tail.lastIndexOf(MAGIC[codec], at - 1);
        if (at >= 0 && (await expands(codec, tail.subarray(at)))) return true;
      }
    }
    return expands(codec, fileBlocks(path, 0, size));
  });
  return torn?.atRest === true;
}
