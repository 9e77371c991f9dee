// From a chunk to the keys that its object may have.
import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { type Chunk, type OutputContext, UnrecoverableError } from "fluentd-ts/plugin";
import { compileStrftime, resolveZone, UTC } from "fluentd-ts/plugin/time";
import { timeFormatFor } from "../../common/files/slice-format.js";
import type { Settings } from "./params.js";

/** Which of its keys a chunk is trying: `index` counts up from 0, and `second` is when its upload began. */
export interface Choice {
  readonly index: number;
  readonly second: number;
}

type Part = (chunk: Chunk, choice: Choice) => string;

export interface KeyFormat {
  /** Whether another index gives another key. */
  readonly varies: boolean;
  /** Whether no other chunk can have the same key. */
  readonly unique: boolean;
  /** Throws UnrecoverableError for a key that event data has spoilt. */
  keyOf: Part;
  indexText(index: number): string;
}

const PLACEHOLDER = /%\{([^}]+)\}/;
const UNCHECKED_FORMAT = "%{path}/%{time_slice}_%{hms_slice}.%{file_extension}";
const PARAM = "s3_object_key_format";
const LONGEST_KEY = 1024;

const dotSteps = (key: string): number => key.split(/[/\\]/).filter((step) => step === "." || step === "..").length;

function indexWriter(format: string, context: OutputContext): (index: number) => string {
  const [, width = "0", type] =
    /^%(0\d*)?([dxX])$/.exec(format) ??
    context.refuse(
      '"index_format" must be %d, %x or %X, or have a width that starts with 0, as in %04d',
      "index_format",
    );
  return (index) => {
    const digits = index.toString(type === "d" ? 10 : 16).padStart(Number(width), "0");
    return type === "X" ? digits.toUpperCase() : digits;
  };
}

/** The end of a chunk's id is its random part. */
function hexRandom(id: string, length: number, step: number): string {
  const value = BigInt(`0x${[...id].reverse().join("").slice(0, length) || 0}`) + BigInt(step);
  return length === 0 ? "" : value.toString(16).padStart(length, "0").slice(-length);
}

/** It has the form of a random UUID, but a retry gets the same one. */
function uuidOf(id: string, step: number): string {
  const hex = createHash("sha256").update(`${id} ${step}`).digest("hex");
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-a$4-$5");
}

function formatText(settings: Settings, extension: string, context: OutputContext): string {
  const format = settings.check_object || context.given(PARAM) ? settings[PARAM] : UNCHECKED_FORMAT;
  const [removed] = /%\{uuid(:(random|hostname|timestamp))?\}/.exec(format) ?? [];
  if (removed) context.refuse(`${removed} is no longer a placeholder; use %{uuid_flush}`, PARAM);
  return format
    .replaceAll("%{hostname}", () => hostname())
    .replace(/%\{(path|file_extension)\}/g, (_, name) => (name === "path" ? settings.path : extension));
}

/** Without %{index}, the placeholder that stands for the chunk moves on when a key is taken. */
function placeholders(
  settings: Settings,
  hasIndex: boolean,
  indexText: KeyFormat["indexText"],
  { chunking: { timekey, zone } }: OutputContext,
): Map<string, Part> {
  const sliceFormat = settings.time_slice_format ?? timeFormatFor(timekey ?? 0);
  const slice = compileStrftime(sliceFormat, resolveZone(zone));
  const clock = compileStrftime("%H%M%S", UTC);
  const step = ({ index }: Choice): number => (hasIndex ? 0 : index);
  const timeSlice: Part = (chunk) => (chunk.timekey === undefined ? "" : slice.text(chunk.timekey, 0));
  const parts = new Map<string, Part>([
    ["time_slice", timeSlice],
    ["hex_random", ({ id }, choice) => hexRandom(id, settings.hex_random_length, step(choice))],
    ["uuid_flush", ({ id }, choice) => uuidOf(id, step(choice))],
    // With check_object false, Fluentd leaves it empty.
    ["index", (_, { index }) => (index > 0 || settings.check_object ? indexText(index) : "")],
  ]);
  if (settings.check_object) return parts;
  return parts
    .set("date_slice", timeSlice)
    .set("hms_slice", (_, choice) => clock.text(choice.second + step(choice), 0));
}

export function keyFormat(settings: Settings, extension: string, context: OutputContext): KeyFormat {
  const text = formatText(settings, extension, context);
  const indexText = indexWriter(settings.index_format, context);
  const known = placeholders(settings, text.includes("%{index}"), indexText, context);
  // Expanded in parts, so that event data cannot pass for a placeholder.
  const parts = text.split(PLACEHOLDER).map((piece, i): Part => {
    if (i % 2 === 1) {
      if (!known.has(piece)) context.advise(`%{${piece}} has no value here, so it is left out of keys`, PARAM);
      return known.get(piece) ?? (() => "");
    }
    const template = context.chunking.template(PARAM, piece, { check: "none" });
    const [stray] =
      /\$\{[^}]+\}/.exec(context.chunking.template(PARAM, piece, { check: "none", escape: String }).expand({})) ?? [];
    if (stray) context.advise(`${stray} is not a chunk key of <buffer>, so keys hold it as written`, PARAM);
    return (chunk) => template.expand(chunk);
  });
  const uses = (name: string): boolean => known.has(name) && text.includes(`%{${name}}`);
  const unique = uses("uuid_flush") || /\$\{chunk_id\}/.test(text);
  const varies =
    ["index", "uuid_flush", "hms_slice"].some(uses) || (uses("hex_random") && settings.hex_random_length > 0);
  if (!settings.check_object && !varies && !unique) {
    context.advise('with "check_object false" and this key format, a chunk replaces the one before it', PARAM);
  }
  return {
    varies,
    unique,
    indexText,
    keyOf(chunk, choice) {
      const key = parts
        .map((part) => part(chunk, choice))
        .join("")
        .toWellFormed();
      // S3 keeps "." and ".." as text, but proxies and other servers resolve them.
      if (key === "" || dotSteps(key) > dotSteps(text)) {
        throw new UnrecoverableError(`Invalid path component detected: ${key}`);
      }
      if (Buffer.byteLength(key) <= LONGEST_KEY) return key;
      throw new UnrecoverableError(
        `the key ${key.slice(0, 100)}... is longer than the ${LONGEST_KEY} bytes that S3 allows`,
      );
    },
  };
}
