// The files that an output's `path` could have made, but that belong to another part of the configuration.
import fs from "node:fs/promises";
import { join } from "node:path";
import { attributeText, type Element } from "fluentd-ts/plugin";
import { escapeRegExp, INDEX, PathPattern } from "./path-pattern.js";

/** Chunks with their .meta, and backups. */
const BUFFER_FILE = /\.[bq][0-9a-f]{32}[^/]*$|\/backup\/worker\d+\//;
/** What an output may add to its path: a time, an index, or the stamp of a rotation. */
const NUMBERS = String.raw`(?:[._][-._:T\d]*\d)?`;

interface Neighbour {
  readonly element: Element;
  readonly path: string;
}

function pathOf(element: Element): string | undefined {
  const text = (name: string): string | undefined => attributeText(element, name);
  const type = text("@type") ?? text("type") ?? "";
  if (type === "secondary_file") return `${text("directory")}/${text("basename") ?? "dump.bin"}`;
  if (["match", "store", "secondary"].includes(element.name)) {
    return ["file", "file_alternative", ""].includes(type) ? text("path") : undefined;
  }
  return ["log", "storage"].includes(element.name) ? text("path") : text("pos_file");
}

function* neighboursIn(parent: Element): Iterable<Neighbour> {
  for (const element of parent.children) {
    const path = pathOf(element);
    if (path !== undefined) yield { element, path };
    yield* neighboursIn(element);
  }
}

/** Rather too much than too little, since what it matches is only spared. */
async function filesOf({ element, path }: Neighbour): Promise<RegExp> {
  const suffix = escapeRegExp(attributeText(element, "path_suffix") ?? ".log");
  const slice = attributeText(element, "time_slice_format");
  const time = slice === undefined ? String.raw`\d+` : new PathPattern(slice).source(".*");
  const pattern = new PathPattern(path.replaceAll("*", INDEX).replace(/\.log$/, ""));
  const root = await fs.realpath(pattern.root).catch(() => pattern.root);
  const name = pattern.source(".*", time + NUMBERS);
  const ending = String.raw`(?:\.${time})?${NUMBERS}(?:\.log)?(?:${suffix})?${NUMBERS}(?:\.gz|\.zstd)?`;
  return new RegExp(`^${escapeRegExp(join(root, "/"))}${name}${ending}$`, "s");
}

/**
 * Returns a test for files that are not the output's to delete. `same` names the parameters in which another
 * output must equal it to count as the same, as in two `<worker>` sections.
 */
export async function othersFiles(
  configuration: Element,
  own: Element,
  same: readonly string[],
): Promise<(realPath: string) => boolean> {
  const isOpenEnded = (path: string): boolean => new PathPattern(path).hasEventData;
  const ownPath = attributeText(own, "path") ?? "";
  const rivals = [...neighboursIn(configuration)].filter(
    ({ element, path }) =>
      same.some((name) => attributeText(element, name) !== attributeText(own, name)) &&
      // A file that this output names in full is its own, even if an event could send another output there too.
      (isOpenEnded(ownPath) || !isOpenEnded(path)),
  );
  const patterns = [BUFFER_FILE, ...(await Promise.all(rivals.map(filesOf)))];
  return (path) => patterns.some((pattern) => pattern.test(path));
}
