import { valueText } from "../event/value-text.js";
import { ConfigError, UnrecoverableError } from "../log/errors.js";
import { compileStrftime } from "../time/strftime.js";
import { resolveZone } from "../time/zone.js";
import type { ChunkKey, Template, TemplateOptions } from "./chunk.js";
import type { KeySet } from "./keys.js";

const PLACEHOLDER = /\$\{([-\w.@$]+(?:\[-?\d+\][-\w.@]*)*)\}/;
const TAG_PLACEHOLDER = /^tag(?:\[(-?\d+)\])?$/;
const NEW_YEAR_2016 = 1451606400;
const UNITS = [
  [1, "seconds (%S)"],
  [60, "minutes (%M)"],
  [3600, "hours (%H)"],
  [86400, "days (%d)"],
] as const;

type Part = (chunk: ChunkKey & { readonly id?: string }) => string;

function refuseTraversal(value: string): string {
  if (!/\.\.[/\\]|^[/\\]|\0/.test(value)) return value;
  throw new UnrecoverableError(`Invalid path component detected: ${value}`);
}

const climbs = (text: string): number => text.split(/[/\\]/).filter((step) => step === "..").length;

/** The shortest step in time that changes the text. */
function finestUnit(text: string): number | undefined {
  if (!text.includes("%")) return undefined;
  const format = compileStrftime(text, resolveZone("+0000"));
  const base = format.text(NEW_YEAR_2016, 0);
  return UNITS.find(([seconds]) => format.text(NEW_YEAR_2016 + seconds, 0) !== base)?.[0];
}

/** What is wrong with using `text` under these chunk keys, if anything. */
function mismatch(text: string, names: string[], keys: KeySet, exact: boolean): string | undefined {
  const usesTag = names.some((name) => TAG_PLACEHOLDER.test(name));
  const fields = names.filter((name) => !TAG_PLACEHOLDER.test(name) && name !== "chunk_id");
  const keyNames = keys.fields.map((field) => field.text);
  const unknown = fields.find((name) => !keyNames.includes(name));
  if (usesTag && !keys.byTag) return 'has a tag placeholder, but "tag" is not a chunk key of <buffer>';
  if (unknown) return `has a placeholder for "${unknown}", which is not a chunk key of <buffer>`;
  if (!exact) return undefined;
  const unit = finestUnit(text);
  const { slices } = keys;
  if (unit && !slices) return 'has time placeholders, but "time" is not a chunk key of <buffer>';
  if (slices && (unit ?? Infinity) > slices.length) {
    const [, needed] = UNITS.findLast(([seconds]) => seconds <= slices.length) ?? UNITS[0];
    return `needs time placeholders down to ${needed} for a timekey of ${slices.length} seconds`;
  }
  if (keys.byTag && !usesTag) return 'has no placeholder for the chunk key "tag"';
  const unused = keyNames.find((name) => !fields.includes(name));
  return unused && `has no placeholder for the chunk key "${unused}"`;
}

function placeholderPart(name: string, keys: KeySet, escaped: (value: string) => string): Part {
  const [isTag, index] = TAG_PLACEHOLDER.exec(name) ?? [];
  if (name === "chunk_id") return (chunk) => chunk.id ?? "";
  if (isTag && keys.byTag) {
    return ({ tag = "" }) => escaped(index === undefined ? tag : (tag.split(".").at(Number(index)) ?? ""));
  }
  if (keys.fields.some((field) => field.text === name))
    return (chunk) => escaped(valueText(chunk.variables?.get(name)));
  return () => `\${${name}}`;
}

function literalPart(text: string, { slices }: KeySet): Part {
  if (!slices || !text.includes("%")) return () => text;
  const format = compileStrftime(text, slices.zone);
  return (chunk) => format.text(chunk.timekey ?? 0, 0);
}

/** Values are put in once, so that a placeholder inside event data stays data. */
export function compileTemplate(name: string, text: string, keys: KeySet, options: TemplateOptions = {}): Template {
  const pieces = text.split(PLACEHOLDER);
  const names = pieces.filter((_, i) => i % 2 === 1);
  const problem = options.check !== "none" && mismatch(text, names, keys, options.check === "exact");
  if (problem) throw new ConfigError(`"${name}" ${problem}`);
  const parts = pieces.map((piece, i) =>
    i % 2 === 1 ? placeholderPart(piece, keys, options.escape ?? refuseTraversal) : literalPart(piece, keys),
  );
  return {
    hasPlaceholders: names.length > 0 || (keys.slices !== undefined && text.includes("%")),
    expand(chunk) {
      const expanded = parts.map((part) => part(chunk)).join("");
      // Harmless values can still add up to "..".
      if (!options.escape && climbs(expanded) > climbs(text)) {
        throw new UnrecoverableError(`Invalid path component detected: ${expanded}`);
      }
      return expanded;
    },
  };
}
