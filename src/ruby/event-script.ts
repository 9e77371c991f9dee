// Ruby expressions over events: `${...}` in a plugin's parameters.
import { hostname } from "node:os";
import type { EventCursor } from "../event/batch.js";
import { isNumber, skipValue } from "../event/codec/scan.js";
import { Writer } from "../event/codec/writer.js";
import type { Position } from "../log/errors.js";
import { failure } from "./failures.js";
import { LOCAL, Moment, nanosToSeconds, TimeClass } from "./library/moment.js";
import { compileProgram, type Program } from "./program.js";
import { type Budget, beginBudget, spend } from "./runtime/budget.js";
import type { Val } from "./runtime/classes.js";
import { toS } from "./runtime/dispatch.js";
import { RHash } from "./runtime/hash.js";
import { pack } from "./runtime/pack.js";
import { state } from "./runtime/state.js";
import { REventTime, RString, str } from "./runtime/values.js";

declare const opaque: unique symbol;
/** A Ruby value, which only the script that made it can read. */
export type RubyValue = { readonly [opaque]: true };
/** Evaluates for the open event. Throws RubyError or LimitError. */
export type RubyExpression = () => RubyValue;

export interface ScriptOptions {
  /** What `time` is: a Time, or a Fluent::EventTime (an Integer for an event with whole seconds). */
  readonly time: "Time" | "EventTime";
  /** Whether there is a variable `hostname`. */
  readonly hostname: boolean;
  /** Variables that hold lists of strings made from the tag, such as `tag_parts`. */
  tagLists(tag: string): Record<string, string[]>;
}

const scratch = new Writer();

const unwrap = (value: RubyValue): Val => value as unknown as Val;

/** The expressions of one plugin. They see `tag`, `time` and `record` of one event at a time, and share them. */
export class EventScript {
  private readonly names: string[];
  private readonly host = hostname();
  /** Those that were made for the open event, in the order of `names`. */
  private readonly variables: (Val | undefined)[];
  private event: EventCursor | undefined;
  private record = new RHash();
  private listedTag: string | undefined;
  private lists: Record<string, string[]> = {};

  constructor(
    private readonly options: ScriptOptions,
    private readonly budget: Budget,
  ) {
    this.names = [
      "tag",
      "time",
      "record",
      ...Object.keys(options.tagLists("")),
      ...(options.hostname ? ["hostname"] : []),
    ];
    this.variables = this.names.map(() => undefined);
  }

  /**
   * Throws ConfigError for bad syntax and anything unsupported. Expressions that are given the same `memory`
   * share their `@name` variables.
   */
  async compile(code: string, position: Position, memory: Map<string, unknown>): Promise<RubyExpression> {
    const program: Program = await compileProgram(code, {
      position,
      variables: this.names,
      instanceVariables: memory as Map<string, Val>,
    });
    return () => {
      try {
        return program.run(this.variable) as unknown as RubyValue;
      } catch (thrown) {
        throw failure(thrown, `failed to expand \`${code}\``, position);
      }
    };
  }

  /** Turns to the next event. Without one, as at load, every variable is nil. */
  open(event?: EventCursor): void {
    this.event = event;
    this.record = event ? new RHash(event.bytes, event.record) : new RHash();
    for (let i = 0; i < this.variables.length; i++) this.variables[i] = undefined;
    state.mutated = false;
    beginBudget(this.budget);
  }

  private readonly variable = (index: number): Val => {
    if (!this.event) return null;
    this.variables[index] ??= this.makeVariable(this.names[index], this.event);
    return this.variables[index];
  };

  private makeVariable(name: string, event: EventCursor): Val {
    if (name === "record") return this.record;
    if (name === "tag" || name === "hostname") return str(name === "tag" ? event.tag : this.host);
    if (name === "time") {
      const time = new Moment(TimeClass, event.seconds, event.nanos, LOCAL);
      if (this.options.time === "Time") return time;
      return isNumber(event.bytes, event.start + 1) && time.nanos === 0
        ? time.seconds
        : new REventTime(time.seconds, time.nanos);
    }
    if (event.tag !== this.listedTag) this.lists = this.options.tagLists(event.tag);
    this.listedTag = event.tag;
    return this.lists[name].map(str);
  }

  /** Writes a value as MessagePack. */
  pack(value: RubyValue, out: Writer): void {
    try {
      pack(unwrap(value), out);
    } catch (thrown) {
      throw failure(thrown, "failed to store a value");
    }
  }

  /** The value's `to_s`. */
  text(value: RubyValue): string {
    try {
      return toS(unwrap(value));
    } catch (thrown) {
      throw failure(thrown, "failed to make text of a value");
    }
  }

  /** The Unix time of a Time or EventTime; undefined for any other value. */
  unixTime(value: RubyValue): number | undefined {
    const time = unwrap(value);
    if (time instanceof REventTime) return time.seconds + time.nanos / 1e9;
    return time instanceof Moment && time.type === TimeClass ? nanosToSeconds(time.totalNanos) : undefined;
  }

  /** The event's own fields whose values an expression changed in place, with their new MessagePack. */
  changedFields(): [name: string, value: Buffer][] {
    if (!state.mutated) return [];
    const { opened, bytes } = this.record;
    return opened.flatMap(({ key, value, at }) => {
      const mutable = value instanceof RString || value instanceof RHash || Array.isArray(value);
      if (!mutable || !(key instanceof RString)) return [];
      scratch.clear();
      this.pack(value as unknown as RubyValue, scratch);
      const now = scratch.take();
      if (now.compare(bytes, at, skipValue(bytes, at)) === 0) return [];
      // Putting a field back costs a search through the record.
      spend(opened.length);
      return [[key.text, now]];
    });
  }

  /** `record` as the expressions left it. */
  get recordValue(): RubyValue {
    return this.record as unknown as RubyValue;
  }

  /** Sets a field of `record`, for later expressions to see. */
  setField(name: string, value: RubyValue | string | null): void {
    this.record.set(str(name), typeof value === "string" ? str(value) : (value as Val));
  }
}
