// Holds what a rehearsal saw against what a test expects.
import { toJson } from "../../../event/codec/pack-to-json.js";
import { packed } from "../../../event/codec/writer.js";
import { FieldPath } from "../../../event/field.js";
import type { Fields, Value } from "../../../event/value.js";
import { inspectValue, valueText } from "../../../event/value-text.js";
import type { Position } from "../../../log/errors.js";
import { eventLine, type PlainEvent, timeText } from "../trial/events.js";
import { titleOf } from "../trial/plugins.js";
import type { Rehearsal } from "../trial/rehearsal.js";
import { counted } from "../wording.js";
import type { Expected, ExpectedEvent, Test } from "./test-file.js";

export interface Mismatch extends Position {
  readonly message: string;
  /** Lines that begin with `-` for what was expected, `+` for what was found, or a space. */
  readonly diff: readonly string[];
}

type Seen = PlainEvent & { readonly error?: string; readonly plugin?: string };

const stepTo = (path: string, key: Value): string =>
  /^[\w@-]+$/.test(valueText(key)) ? `${path}.${valueText(key)}` : `${path}[${toJson(valueText(key))}]`;

/** JSON has neither NaN nor invalid bytes, which would make different values look the same. */
const shown = (value: Value): string =>
  value instanceof Map || Array.isArray(value) || value === null ? toJson(value) : inspectValue(value);

function* fieldDifferences(path: string, expected: Fields, actual: Fields, exact: boolean): Generator<string> {
  const unmatched = new Map(Array.from(actual, ([key, value]) => [valueText(key), value]));
  for (const [key, value] of expected) {
    yield* valueDifferences(stepTo(path, key), value, unmatched.get(valueText(key)), exact);
    unmatched.delete(valueText(key));
  }
  if (exact) for (const [key, value] of unmatched) yield `+ ${stepTo(path, key)}: ${shown(value)}`;
}

function* valueDifferences(
  path: string,
  expected: Value,
  actual: Value | undefined,
  exact: boolean,
): Generator<string> {
  if (expected instanceof Map && actual instanceof Map) {
    yield* fieldDifferences(path, expected, actual, exact);
  } else if (Array.isArray(expected) && Array.isArray(actual) && expected.length === actual.length) {
    for (const [index, item] of expected.entries())
      yield* valueDifferences(`${path}[${index}]`, item, actual[index], exact);
  } else if (actual === undefined || inspectValue(expected) !== inspectValue(actual)) {
    yield `- ${path}: ${shown(expected)}`;
    if (actual !== undefined) yield `+ ${path}: ${shown(actual)}`;
  }
}

function* differences({ tag, time, record, fields, without, error }: ExpectedEvent, seen: Seen): Generator<string> {
  if (tag !== undefined) yield* valueDifferences("tag", tag, seen.tag, true);
  if (time) yield* valueDifferences("time", timeText(time), timeText(seen.time), true);
  yield* fieldDifferences("record", record ?? fields ?? new Map(), seen.record, record !== undefined);
  for (const name of without ?? []) {
    const value = new FieldPath(name).read(packed(seen.record), 0);
    if (value !== undefined) yield `+ record.${name.replace(/^\$\.?/, "")}: ${shown(value)}`;
  }
  if (error !== undefined && !seen.error?.includes(error)) yield* valueDifferences("error", error, seen.error, true);
}

const fits = (expected: ExpectedEvent, seen: Seen): boolean => differences(expected, seen).next().done === true;

function expectedLine({ tag, time, record, fields, without, error }: ExpectedEvent): string {
  const parts = { tag, time: time && timeText(time), record, fields, without, error };
  return toJson(new Map(Object.entries(parts).filter(([, part]) => part !== undefined)));
}

const seenLines = (seen: Seen, sign: string): string[] => [
  `${sign} ${eventLine(seen)}`,
  ...(seen.error === undefined ? [] : [`${sign}   from ${seen.plugin}: ${seen.error}`]),
];

/** Pairs events in order. While one side has more, an event that fits nothing near is the missing or extra one. */
function* compareEvents(title: string, { events, position }: Expected, seen: readonly Seen[]): Generator<Mismatch> {
  const surplus: string[] = [];
  const unlike: Mismatch[] = [];
  for (let wanted = 0, got = 0; wanted < events.length || got < seen.length; ) {
    const extra = seen.length - got - (events.length - wanted);
    const [expected, actual] = [events[wanted], seen[got]];
    const apart = !expected || !actual || !fits(expected, actual);
    if (apart && extra > 0 && (!expected || seen.slice(got, got + extra + 1).some((later) => fits(expected, later)))) {
      surplus.push(...seenLines(seen[got++], "+"));
    } else if (
      apart &&
      extra < 0 &&
      (!actual || events.slice(wanted, wanted - extra + 1).some((later) => fits(later, actual)))
    ) {
      surplus.push(`- ${expectedLine(events[wanted++])}`);
    } else {
      wanted++;
      got++;
      if (!apart) continue;
      const diff = [...differences(expected, actual), ...seenLines(actual, " ")];
      unlike.push({ ...expected.position, message: `event ${got} at ${title} differs`, diff });
    }
  }
  if (surplus.length > 0) {
    yield {
      ...position,
      message: `${title} got ${counted(seen.length, "event")}, not ${events.length}`,
      diff: surplus,
    };
  }
  yield* unlike;
}

function* compareDrops({ counts, position }: Test["dropped"], { drops }: Rehearsal): Generator<Mismatch> {
  const found = new Map<string, number>();
  for (const { reason, count } of drops) found.set(reason, (found.get(reason) ?? 0) + count);
  const total = drops.reduce((sum, { count }) => sum + count, 0);
  const same = (wanted: ReadonlyMap<string, number>): boolean =>
    [...wanted.keys(), ...found.keys()].every((reason) => (wanted.get(reason) ?? 0) === (found.get(reason) ?? 0));
  if (typeof counts === "number" ? counts === total : same(counts)) return;
  const expected = typeof counts === "number" ? [] : Array.from(counts, ([reason, count]) => `- ${reason}: ${count}`);
  const actual = drops.map(({ reason, count, plugin, message }) => `+ ${reason}: ${count}, by ${plugin}: ${message}`);
  const instead = typeof counts === "number" ? `, not ${counts}` : "";
  yield { ...position, message: `${counted(total, "event")} dropped${instead}`, diff: [...expected, ...actual] };
}

export const compare = (test: Test, rehearsal: Rehearsal): Mismatch[] => [
  ...test.outputs.flatMap(({ output, ...expected }) => {
    const seen = rehearsal.arrivals.filter((arrival) => arrival.output.node.id === output.node.id);
    return [...compareEvents(titleOf(output), expected, seen)];
  }),
  ...compareEvents("@ERROR", test.errors, rehearsal.failures),
  ...compareDrops(test.dropped, rehearsal),
];
