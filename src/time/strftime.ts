import { encodeText } from "../event/codec/utf8.js";
import type { Writer } from "../event/codec/writer.js";
import { civilOf } from "./calendar.js";
import { COMPOSITES, type Moment, type Render, renderDirective, type Style } from "./strftime-directives.js";
import { UTC, type Zone } from "./zone.js";

export interface TimeFormatter {
  text(seconds: number, nanos: number): string;
  write(seconds: number, nanos: number, out: Writer): void;
}

/** Everything up to the next fraction, which is the same for a whole second. */
interface Run {
  readonly parts: Render[];
  /** Digits of the fraction that follows. */
  digits: number;
  text: string;
  /** `text` as bytes, made when it is first written. */
  bytes: Buffer | undefined;
}

const emptyRun = (): Run => ({ parts: [], digits: 0, text: "", bytes: undefined });

// Widths have at most four digits, so that a format taken from an event cannot fill the memory.
const DIRECTIVE =
  /%([-0^#_]*)([1-9]\d{0,3})?(?:(:{1,3})(?=z)|E(?=[cCxXyY])|O(?=[deHkIlmMSuUVwWy]))?([A-Za-z%])|[\s\S][^%]*/g;

const renderAll = (parts: Render[], moment: Moment): string => {
  let text = "";
  for (const part of parts) text += part(moment);
  return text;
};

function renderComposite(letter: string, { flags, width, padding }: Style): Render {
  const [{ parts }] = compileRuns(COMPOSITES[letter]);
  return (moment) => {
    const text = renderAll(parts, moment).padStart(width, padding);
    return flags.includes("^") ? text.toUpperCase() : text;
  };
}

function compileRuns(format: string): Run[] {
  const runs: Run[] = [emptyRun()];
  for (const [source, flags, width = 0, colons = "", letter] of format.matchAll(DIRECTIVE)) {
    const run = runs[runs.length - 1];
    if (letter === undefined) {
      run.parts.push(() => source);
    } else if (letter === "L" || letter === "N") {
      run.digits = Number(width) || (letter === "L" ? 3 : 9);
      runs.push(emptyRun());
    } else {
      const pad = flags.replace(/[-^#]/g, "").at(-1);
      const padding = pad === undefined ? undefined : pad === "0" ? "0" : " ";
      const style: Style = { flags, padding, width: Number(width), colons: colons.length };
      const render = letter in COMPOSITES ? renderComposite(letter, style) : renderDirective(letter, style);
      run.parts.push(render ?? (() => source));
    }
  }
  return runs;
}

function writeFraction(nanos: number, digits: number, out: Writer): void {
  out.reserve(digits + 9);
  const { bytes, length } = out;
  for (let i = 8, left = nanos >>> 0; i >= 0; i--, left = (left / 10) >>> 0) bytes[length + i] = 0x30 + (left % 10);
  for (let i = 9; i < digits; i++) bytes[length + i] = 0x30;
  out.length = length + digits;
}

class Strftime implements TimeFormatter {
  private second = Number.NaN;

  constructor(
    private readonly runs: Run[],
    private readonly zone: Zone,
  ) {}

  private runsAt(seconds: number): Run[] {
    const { runs, zone } = this;
    if (seconds === this.second) return runs;
    const offset = zone.offsetAt(seconds);
    const moment = { seconds, zone, offset, civil: civilOf(seconds + offset) };
    for (const run of runs) {
      run.text = renderAll(run.parts, moment);
      run.bytes = undefined;
    }
    this.second = seconds;
    return runs;
  }

  text(seconds: number, nanos: number): string {
    let all = "";
    for (const { text, digits } of this.runsAt(seconds)) {
      all += digits === 0 ? text : text + String(nanos).padStart(9, "0").slice(0, digits).padEnd(digits, "0");
    }
    return all;
  }

  write(seconds: number, nanos: number, out: Writer): void {
    const runs = this.runsAt(seconds);
    for (let i = 0; i < runs.length; i++) {
      const run = runs[i];
      run.bytes ??= encodeText(run.text);
      out.append(run.bytes);
      if (run.digits > 0) writeFraction(nanos, run.digits, out);
    }
  }
}

/** Ruby's Time#strftime. An unknown directive is written as it stands. */
export const compileStrftime = (format: string, zone: Zone): TimeFormatter => new Strftime(compileRuns(format), zone);

/** Ruby's Time#iso8601, with `digits` of the fraction. */
export const compileIso8601 = (zone: Zone, digits = 0): TimeFormatter =>
  compileStrftime(`%Y-%m-%dT%H:%M:%S${digits > 0 ? `.%${digits}N` : ""}${zone === UTC ? "Z" : "%:z"}`, zone);
