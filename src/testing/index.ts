// `fluentd-ts/testing`: drivers that run one plugin in a real pipeline. They work with any test runner.
// Each takes a plugin, or the @type of an installed one, and the inside of its section as text.
/// <reference types="node" preserve="true" />
import { type Element, withDefaults } from "../config/element.js";
import { type AnyPlugin, batchOf } from "../embed/running.js";
import { BatchBuilder } from "../event/builder.js";
import { encodeText } from "../event/codec/utf8.js";
import { Writer } from "../event/codec/writer.js";
import { ParseError } from "../log/errors.js";
import { ROOT_LABEL } from "../pipeline/labels.js";
import { type Definition, defineInput, type Formatter, type Output, type Parser } from "../plugin/define.js";
import { pluginSection } from "../plugin/nested.js";
import type { PlainRecord } from "../plugin/records/index.js";
import { collector, DRIVEN, type Driver, eventsOf, section, startRig, type TestEvent } from "./rig.js";

export type { Driver, TestEvent };

type Records = object | readonly object[];

export interface FilterDriver extends Driver {
  /** Sends records through the filter, and gives those that have come out by the time they are accepted. */
  feed(tag: string, records: Records, time?: Date): Promise<PlainRecord[]>;
}

export interface OutputDriver extends Driver {
  /** Resolves when the output or its buffer has accepted the records. */
  feed(tag: string, records: Records, time?: Date): Promise<void>;
  /** Delivers all that is buffered. Rejects with the error of `write`; calling it again is the retry. */
  flush(): Promise<void>;
}

export interface ParserDriver extends Pick<Driver, "logs" | "stop"> {
  /** The events in one line or message, without its line end. Throws when the parser does not take it. */
  parse(text: string | Uint8Array): Omit<TestEvent, "tag">[];
}

export interface FormatterDriver extends Pick<Driver, "logs" | "stop"> {
  /** What the formatter writes for one event. Use `toString()` for text. */
  format(tag: string, record: object, time?: Date): Buffer;
}

const named = (written: Element, name: string, argument = ""): Element => ({ ...written, name, argument });

/** With an `@id` a plugin has a folder for its state, and with a label what it emits is collected. */
const seated = (written: Element, name: string, argument?: string): Element =>
  withDefaults(named(written, name, argument), { "@id": "driven", "@label": ROOT_LABEL });

/** Starts an input. What it emits arrives in `events`. */
export async function driveInput(plugin: AnyPlugin | string, config = ""): Promise<Driver> {
  return (await startRig({ kind: "input", plugin, config, place: (written) => [seated(written, "source")] })).driver;
}

export async function driveFilter(plugin: AnyPlugin | string, config = ""): Promise<FilterDriver> {
  const place = (written: Element): Element[] => [
    section("label", DRIVEN, {}, seated(written, "filter", "**"), collector()),
  ];
  const { driver, running } = await startRig({ kind: "filter", plugin, config, place });
  return {
    ...driver,
    async feed(tag, records, time) {
      const before = driver.events.length;
      await running.emit(batchOf(tag, records, time), DRIVEN);
      return driver.events.slice(before).map(({ record }) => record);
    },
  };
}

export async function driveOutput(plugin: AnyPlugin | string, config = ""): Promise<OutputDriver> {
  const failures: unknown[] = [];
  let onFailure = (): void => {};
  function watched(output: Output): Output {
    const write = output.write?.bind(output);
    if (!write) return output;
    output.write = async (chunk, signal) => {
      try {
        await write(chunk, signal);
      } catch (error) {
        failures.push(error);
        onFailure();
        throw error;
      }
    };
    return output;
  }
  const standIn = (definition: Definition): Definition =>
    definition.kind === "output"
      ? { ...definition, create: async (...args) => watched((await definition.create(...args)) as Output) }
      : definition;
  const place = (written: Element): Element[] => [section("label", DRIVEN, {}, seated(written, "match", "**"))];
  const { driver, running } = await startRig({ kind: "output", plugin, config, place, standIn });
  return {
    ...driver,
    feed: async (tag, records, time) => void (await running.emit(batchOf(tag, records, time), DRIVEN)),
    async flush() {
      if (failures.length === 0) {
        running.graph.flush();
        await new Promise<void>((resolve) => {
          onFailure = resolve;
          void running.graph.drained().then(resolve);
        });
      }
      // The buffer notes a failure a moment later, and only then can it be asked to retry.
      await new Promise(setImmediate);
      if (failures.length > 0) throw failures.splice(0)[0];
    },
  };
}

/** A parser or formatter lives within another plugin, so it gets an input that does nothing else. */
async function startNested<T>(kind: string, name: string, plugin: AnyPlugin | string, config: string) {
  let nested!: T;
  const owner = defineInput({
    type: "driver_owner",
    summary: "Holds the plugin that a test drives.",
    params: { inner: pluginSection<T>(kind, { name }) },
    create({ inner }) {
      nested = inner;
      return {};
    },
  });
  const place = (written: Element): Element[] => [section("source", "", { "@type": owner.type }, named(written, name))];
  const { driver } = await startRig({ kind, plugin, config, place, plugins: [owner] });
  return { nested, logs: driver.logs, stop: driver.stop };
}

export async function driveParser(plugin: AnyPlugin | string, config = ""): Promise<ParserDriver> {
  const { nested: parser, ...driver } = await startNested<Parser>("parser", "parse", plugin, config);
  return {
    ...driver,
    parse(text) {
      const line = typeof text === "string" ? encodeText(text) : text;
      // Sources pass a span of a larger buffer, and a parser that overlooks that should fail here too.
      const bytes = Buffer.concat([Buffer.from("before\n"), line, Buffer.from("\nafter")]);
      const start = bytes.indexOf("\n") + 1;
      const into = new BatchBuilder();
      if (!parser.parse(bytes, start, start + line.length, into)) throw new ParseError("pattern not matched");
      return eventsOf(into.finish("")).map(({ time, record }) => ({ time, record }));
    },
  };
}

export async function driveFormatter(plugin: AnyPlugin | string, config = ""): Promise<FormatterDriver> {
  const { nested: formatter, ...driver } = await startNested<Formatter>("formatter", "format", plugin, config);
  return {
    ...driver,
    format(tag, record, time) {
      const out = new Writer();
      for (const event = batchOf(tag, record, time).cursor(); event.next(); ) formatter.format(event, out);
      return out.take();
    },
  };
}
