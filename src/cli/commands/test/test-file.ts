// Reads the tests of a file, and checks the names in them against the configuration.
import { didYouMean } from "../../../config/suggest.js";
import type { Fields } from "../../../event/value.js";
import type { Position } from "../../../log/errors.js";
import { ROOT_LABEL } from "../../../pipeline/labels.js";
import { readTime, type Time } from "../trial/events.js";
import { allNamed, oneNamed, outputsAmong, type Stop } from "../trial/plugins.js";
import type { Staging } from "../trial/rehearsal.js";
import type { YamlNode } from "./yaml-node.js";

export interface GivenEvent {
  readonly tag: string;
  readonly time?: Time;
  readonly record: Fields;
  readonly label?: string;
}

/** What is left out is not compared. */
export interface ExpectedEvent {
  readonly position: Position;
  readonly tag?: string;
  readonly time?: Time;
  readonly record?: Fields;
  readonly fields?: Fields;
  readonly without?: readonly string[];
  readonly error?: string;
}

export interface Expected {
  readonly position: Position;
  readonly events: readonly ExpectedEvent[];
}

export interface Test {
  readonly name: string;
  readonly position: Position;
  readonly staging: Staging;
  readonly lines?: readonly string[];
  readonly events: readonly GivenEvent[];
  readonly outputs: readonly (Expected & { readonly output: Stop })[];
  readonly errors: Expected;
  /** A count of all dropped events, or one for each reason. */
  readonly dropped: { readonly position: Position; readonly counts: number | ReadonlyMap<string, number> };
}

const SHARED_KEYS = ["skip", "supply", "run"] as const;
export const FILE_KEYS = ["config", "tests", ...SHARED_KEYS] as const;
const TEST_KEYS = [
  "name",
  "source",
  "path",
  "tag",
  "lines",
  "events",
  "expect",
  "errors",
  "dropped",
  ...SHARED_KEYS,
] as const;
const EXPECTED_KEYS = ["tag", "time", "record", "fields", "without"] as const;

type Section<Keys extends readonly string[]> = Partial<Record<Keys[number], YamlNode>>;

const timeOf = (node: YamlNode): Time =>
  readTime(node.text()) ??
  node.refuse(`"${node.text()}" is no time; write 2026-01-31T12:00:00Z, or seconds since 1970`);

function linesOf(node: YamlNode): string[] {
  const texts = node.isList ? node.items().map((item) => item.text()) : [node.text()];
  return texts.flatMap((text) => text.replace(/\n$/, "").split("\n"));
}

function expectedOf(list: YamlNode, keys: readonly ((typeof EXPECTED_KEYS)[number] | "error")[]): Expected {
  const events = list.items().map((node): ExpectedEvent => {
    const { tag, time, record, fields, without, error } = node.section(keys);
    if (record && (fields || without))
      node.refuse('"record" is the whole record, so it takes no "fields" or "without"');
    return {
      position: node.position,
      tag: tag?.text(),
      time: time && timeOf(time),
      record: record?.fields(),
      fields: fields?.fields(),
      without: without?.items().map((item) => item.text()),
      error: error?.text(),
    };
  });
  return { position: list.position, events };
}

const droppedOf = (node: YamlNode): Test["dropped"] => ({
  position: node.position,
  counts: node.isMap ? new Map(Array.from(node.entries(), ([reason, count]) => [reason, count.count()])) : node.count(),
});

class TestReader {
  constructor(
    private readonly stops: readonly Stop[],
    private readonly shared: Section<typeof SHARED_KEYS>,
  ) {}

  private ofKind(kind: string): Stop[] {
    return this.stops.filter(({ node }) => node.kind === kind);
  }

  private idsOf(name: string, node: YamlNode, kind: "filter" | "output"): string[] {
    return node.blamed(() => allNamed(this.ofKind(kind), name, kind)).map((stop) => stop.node.id);
  }

  private changesOf(test: Section<typeof SHARED_KEYS>): Pick<Staging, "skip" | "run" | "supply"> {
    const listed = (key: "skip" | "run", kind: "filter" | "output"): string[] | undefined =>
      (test[key] ?? this.shared[key])?.items().flatMap((item) => this.idsOf(item.text(), item, kind));
    const supply = new Map<string, Fields>();
    for (const [name, node] of (test.supply ?? this.shared.supply)?.entries() ?? []) {
      for (const id of this.idsOf(name, node, "filter")) supply.set(id, node.fields());
    }
    return { skip: listed("skip", "filter"), run: listed("run", "output"), supply };
  }

  private sourceOf({ source, lines }: Section<typeof TEST_KEYS>): Stop | undefined {
    const sources = this.ofKind("input");
    if (source) return source.blamed(() => oneNamed(sources, source.text(), "source"));
    if (lines && sources.length !== 1)
      lines.refuse(`"lines" needs a "source": the configuration has ${sources.length}`);
    return lines && sources[0];
  }

  private labelOf(node: YamlNode): string {
    const known = [ROOT_LABEL, ...this.ofKind("label").map((stop) => stop.node.label)];
    const name = node.text();
    return known.includes(name) ? name : node.refuse(`there is no <label ${name}>.${didYouMean(name, known)}`);
  }

  private eventOf(node: YamlNode, sharedTag: YamlNode | undefined): GivenEvent {
    const { tag = sharedTag, time, record, label } = node.section(["tag", "time", "record", "label"]);
    if (!tag || !record) return node.refuse(`an event needs a "${tag ? "record" : "tag"}"`);
    return {
      tag: tag.text(),
      time: time && timeOf(time),
      record: record.fields(),
      label: label && this.labelOf(label),
    };
  }

  read(node: YamlNode): Test {
    const { position } = node;
    const test = node.section(TEST_KEYS);
    const name = test.name?.text() ?? node.refuse('a test needs a "name"');
    const lines = test.lines && linesOf(test.lines);
    const events = test.events?.items().map((item) => this.eventOf(item, test.tag)) ?? [];
    if (!lines?.length && events.length === 0) node.refuse('a test needs "lines" or "events"');
    const source = this.sourceOf(test);
    if (test.path && !(lines && source?.node.type === "tail"))
      test.path.refuse('"path" is for the lines of a tail source');
    if (test.tag && events.length === 0 && source?.element.attributes.has("tag")) {
      test.tag.refuse('the source gives its lines their tag, so "tag" would have no effect');
    }
    const outputs = Array.from(test.expect?.entries() ?? [], ([output, list]) => ({
      ...expectedOf(list, EXPECTED_KEYS),
      output: list.blamed(() => oneNamed(outputsAmong(this.stops), output, "output")),
    }));
    if (outputs.length === 0 && !test.errors && !test.dropped)
      node.refuse('a test needs "expect", "errors" or "dropped"');
    const sampling = lines && { path: test.path?.text(), tag: test.tag?.text() };
    const [workerId = 0] = (source ?? outputs[0]?.output)?.workerIds ?? [];
    return {
      name,
      position,
      staging: { workerId, source: source?.node.id, sampling, ...this.changesOf(test) },
      lines,
      events,
      outputs,
      errors: test.errors ? expectedOf(test.errors, [...EXPECTED_KEYS, "error"]) : { position, events: [] },
      dropped: test.dropped ? droppedOf(test.dropped) : { position, counts: 0 },
    };
  }
}

export function readTests(file: YamlNode, stops: readonly Stop[]): Test[] {
  const { tests, ...shared } = file.section(FILE_KEYS);
  const reader = new TestReader(stops, shared);
  const items = tests?.items() ?? [];
  if (items.length === 0) (tests ?? file).refuse('the file has no tests: list them under "tests"');
  return items.map((item) => reader.read(item));
}
