import fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";
import { QUICK } from "../support/output.js";

export const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

export const fileOutput = (settings, { keys = "[]", buffer = `@type memory\n${QUICK}`, format = "json" } = {}) =>
  `<match **>\n@type file\n@id out\n${settings}\n<format>\n@type ${format}\n</format>\n<buffer ${keys}>\n${buffer}\n</buffer>\n</match>\n`;

/** An out_file in this process. `more` is the rest of the configuration. */
export function started(
  settings,
  { files = { "out/.keep": "" }, dir = scratch(files), more = "", system, ...options } = {},
) {
  const rig = new Rig(dir, system);
  onTestFinished(() => rig.stop());
  return rig.start(fileOutput(settings, options) + more);
}

/** The visible files under `out`, sorted. */
export const namesIn = ({ dir }) =>
  fs
    .readdirSync(`${dir}/out`, { recursive: true })
    .filter((name) => name[0] !== "." && !fs.lstatSync(`${dir}/out/${name}`, { throwIfNoEntry: false })?.isDirectory())
    .sort();

export function textOf({ dir }, name) {
  const bytes = fs.readFileSync(`${dir}/out/${name}`);
  return (name.endsWith(".gz") && bytes.length > 0 ? gunzipSync(bytes) : bytes).toString();
}

/** The field `n` of every line, in rising order. Throws for a torn line. */
export const numbersIn = (rig, names = namesIn(rig)) =>
  names
    .flatMap((name) => textOf(rig, name).match(/.*\n|.+/g) ?? [])
    .map((line) => JSON.parse(line).n)
    .sort((a, b) => a - b);
