import { compileRegexp, type RubyRegexp } from "fluentd-ts/plugin/regexp";
import type { Step } from "./languages.js";

/** A place in a stack trace. */
export class TraceState {
  private readonly exits: { pattern: RubyRegexp; to: TraceState }[] = [];

  /** Links the states of some steps, and returns the idle one. */
  static idle(steps: Iterable<Step>): TraceState {
    const states = new Map<string, TraceState>();
    const named = (name: string): TraceState => {
      const state = states.get(name) ?? new TraceState();
      states.set(name, state);
      return state;
    };
    for (const [from, source, to] of steps) {
      for (const name of from.split(" ")) named(name).exits.push({ pattern: compileRegexp(source), to: named(to) });
    }
    return named("idle");
  }

  /** Where the line at `text` leads, or undefined when it does not belong here. */
  after(bytes: Buffer, text: number): TraceState | undefined {
    for (const { pattern, to } of this.exits) if (pattern.matchValue(bytes, text)) return to;
    return undefined;
  }
}
