// What must hold for any input. The seeded tests and the longer fuzz runs check the same.
import assert from "node:assert/strict";
import { KnownError } from "../../dist/src/plugin/index.js";
import { createTimeFormatter, createTimeParser, resolveZone } from "../../dist/src/plugin/time/index.js";
import { mutate, PARSER_SAMPLES, TIME_SAMPLES } from "./samples.js";
import { build, parseWith } from "./support.js";

/** A parser gives whole events or a known error, and never looks outside its span. */
export async function parserChecks() {
  const checks = [];
  for (const [type, config, samples] of PARSER_SAMPLES) {
    const { plugin } = await build("parser", type, config);
    checks.push((random) => {
      const text = mutate(samples[random(samples.length)], random);
      const about = `${type} on ${text.toString("hex")}`;
      const [one, other] = ['"1 ,:]}\t', "\\]\n-"].map((margin) => parseWith(plugin, text, margin));
      if (one.error && !(one.error instanceof KnownError)) throw new Error(about, { cause: one.error });
      assert.deepEqual([one.matched, one.records], [other.matched, other.records], about);
    });
  }
  return checks;
}

const settingsFor = (time_format) => ({ time_format, timezone: resolveZone("Europe/Berlin") });

function readTime(parser, text) {
  if (!parser.read(Buffer.concat([text, Buffer.from("12:00")]), 0, text.length)) return undefined;
  return [parser.seconds, parser.nanos];
}

/** Any text in any format is a valid time or none, whatever the parser has read before. */
export function timeChecks() {
  return TIME_SAMPLES.map(([format, sample]) => {
    const seasoned = createTimeParser(settingsFor(format));
    return (random) => {
      const text = mutate(sample, random);
      const layout = format && random(4) === 0 ? mutate(format, random).toString() : format;
      const about = `${layout} on ${text.toString("hex")}`;
      const time = readTime(createTimeParser(settingsFor(layout)), text);
      if (layout === format && format) {
        assert.ok(readTime(seasoned, Buffer.from(sample)), sample);
        assert.deepEqual(readTime(seasoned, text), time, about);
      }
      if (!time) return;
      assert.ok(Number.isInteger(time[0]) && Number.isInteger(time[1]) && time[1] >= 0 && time[1] < 1e9, about);
      assert.doesNotMatch(createTimeFormatter(settingsFor(layout)).text(...time), /NaN|undefined/, about);
    };
  });
}

/** Runs the checks in turn while `goesOn` says so, and returns how many inputs that were. */
export function exercise(checks, random, goesOn) {
  let inputs = 0;
  while (goesOn(inputs)) checks[inputs++ % checks.length](random);
  return inputs;
}
