// Tells from where a file lies which output it came from, and what its path says of its chunk key.
import { basename, dirname, resolve } from "node:path";
import { folderNameOf } from "../../../../buffer/backup.js";
import type { ChunkKey } from "../../../../buffer/chunk.js";
import type { KeySet } from "../../../../buffer/keys.js";
import { attributeText, childrenNamed, type Element } from "../../../../config/element.js";
import { parseTime } from "../../../../time/parse.js";
import type { Stop } from "../../trial/plugins.js";
import { isChunk, type StoredFile, withoutMark } from "../find.js";

const PLACEHOLDER = /(\$\{[^}]+\}|(?:%[-0^_:]*\d*[A-Za-z])+)/;
const WORKER = /^worker\d+$/;

const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** What the placeholders of an output's secondary_file stood for, if it wrote the file at `path`. */
function placeholdersOf({ inner }: Stop, path: string): Map<string, string> | undefined {
  const secondary = inner.find(({ node }) => node.type === "secondary_file")?.element;
  const directory = secondary && attributeText(secondary, "directory");
  if (!secondary || directory === undefined) return undefined;
  const pieces = resolve(directory, attributeText(secondary, "basename") ?? "dump.bin").split(PLACEHOLDER);
  const groupFor = (piece: string): string => (/^(%[YmdHMS])+$/.test(piece) ? "(\\d+)" : "([^/]*?)");
  const pattern = pieces.map((piece, at) => (at % 2 === 1 ? groupFor(piece) : literally(piece))).join("");
  const index = /^(true|yes|)$/.test(attributeText(secondary, "append") ?? "false") ? "" : "\\.\\d+";
  const match = new RegExp(`^${pattern}${index}(?:\\.gz)?$`).exec(resolve(withoutMark(path)));
  return match ? new Map(match.slice(1).map((value, at) => [pieces[2 * at + 1], value])) : undefined;
}

/** The parts of the chunk key, and the chunk id, that are in the path of a secondary_file. */
export function keyInPath(output: Stop, { path }: StoredFile, { slices, fields }: KeySet): ChunkKey & { id?: string } {
  const values = placeholdersOf(output, path) ?? new Map<string, string>();
  const named = (name: string): string | undefined => values.get(`\${${name}}`);
  const times = [...values].filter(([placeholder]) => placeholder.startsWith("%"));
  const formats = times.map(([format]) => format).join(" ");
  // A path that names only the day does not tell the hour.
  const finest = [/%[STs]/, /%[MR]/, /%H/, /%[dFj]/].findIndex((directive) => directive.test(formats));
  const exact = slices && /%[YyFs]/.test(formats) && [1, 60, 3600, 86400][finest] <= slices.length;
  const time = exact ? parseTime(times.map(([, text]) => text).join(" "), formats, slices.zone) : undefined;
  const variables = fields.flatMap(({ text }) =>
    named(text) === undefined ? [] : [[text, named(text) ?? ""] as const],
  );
  return { id: named("chunk_id"), tag: named("tag"), timekey: time?.seconds, variables: new Map(variables) };
}

function bufferPathOf(element: Element, type: string): string | undefined {
  const [written] = childrenNamed(element, "buffer").map((buffer) => attributeText(buffer, "path"));
  return (
    written ?? attributeText(element, "buffer_path") ?? (type === "file" ? attributeText(element, "path") : undefined)
  );
}

function isOrigin(output: Stop, file: StoredFile): boolean {
  if (file.kind === "secondary") return placeholdersOf(output, file.path) !== undefined;
  const { name, type } = output.node;
  const folder = resolve(dirname(file.path));
  const owner = basename(folder) === "buffer" ? basename(dirname(folder)) : basename(folder);
  const path = isChunk(file) ? bufferPathOf(output.element, type) : undefined;
  if (path !== undefined) {
    if (resolve(path) === (WORKER.test(basename(folder)) ? dirname(folder) : folder)) return true;
    if (path.includes(".*") && resolve(file.pattern ?? "").startsWith(resolve(path))) return true;
  }
  return name !== undefined && folderNameOf(name) === folderNameOf(owner);
}

/** Undefined unless exactly one output fits. */
export function originOf(outputs: readonly Stop[], file: StoredFile): Stop | undefined {
  const fitting = outputs.filter((output) => isOrigin(output, file));
  // An output without an @id gets a new name at each start.
  const unnamed = fitting.length === 0 && /^object_[0-9a-f]+$/.test(basename(resolve(dirname(file.path))));
  const candidates = unnamed ? outputs : fitting;
  return candidates.length === 1 ? candidates[0] : undefined;
}

/** The worker whose view of the configuration applies. */
export function workerOf({ workerIds }: Stop, { path }: StoredFile): number {
  const named = Number([...resolve(path).matchAll(/\/worker(\d+)(?=\/)/g)].at(-1)?.[1]);
  return workerIds.includes(named) ? named : workerIds[0];
}
