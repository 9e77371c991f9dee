// Generating an input takes longer than most runs, so each is kept in the temporary folder.
import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import { KINDS, pieces } from "../workloads/inputs.js";

const FOLDER = `${os.tmpdir()}/fluentd-ts-bench-inputs`;
const generator = fs.readFileSync(new URL("../workloads/inputs.js", import.meta.url));
const VERSION = createHash("sha256").update(generator).digest("hex").slice(0, 8);

/** The file holds the length of every piece, and then the pieces. */
function store(file, made) {
  const lengths = Buffer.from(Uint32Array.from(made, (piece) => piece.length).buffer);
  fs.mkdirSync(FOLDER, { recursive: true });
  fs.writeFileSync(`${file}.${process.pid}`, Buffer.concat([lengths, ...made]));
  fs.renameSync(`${file}.${process.pid}`, file);
}

export function cachedPieces(kind, count, seed) {
  const file = `${FOLDER}/${kind}-${count}-${seed}-${VERSION}`;
  if (!fs.existsSync(file)) store(file, pieces(kind, count, seed));
  const bytes = fs.readFileSync(file);
  const length = count / KINDS[kind].events;
  let end = 4 * length;
  return Array.from({ length }, (_, i) => {
    const start = end;
    end += bytes.readUInt32LE(4 * i);
    return bytes.subarray(start, end);
  });
}
