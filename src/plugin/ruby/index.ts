// Ruby expressions over events. The evaluator and its parser are loaded only when they are asked for.
import type { Values } from "../../config/declaration.js";
import { duration, size } from "../../config/param-types.js";
import type { EventScript, ScriptOptions } from "../../ruby/event-script.js";
import type { RubyRegexp } from "../../ruby/regexp/index.js";
import { Budget } from "../../ruby/runtime/budget.js";

export type { EventScript, RubyExpression, RubyValue } from "../../ruby/event-script.js";

export const rubyLimitParams = {
  ruby_timeout: duration({ default: 1, min: 0.001, doc: "How long the Ruby expressions may run for one event." }),
  ruby_memory_limit: size({
    default: 128 << 20,
    min: 1 << 20,
    doc: "The memory that the Ruby expressions may take for one event; one value may take a quarter of it.",
  }),
};

type Limits = Values<typeof rubyLimitParams>;

const budgetOf = (limits: Limits): Budget => new Budget(limits.ruby_timeout, limits.ruby_memory_limit);

export async function createScript(limits: Limits, options: ScriptOptions): Promise<EventScript> {
  const { EventScript } = await import("../../ruby/event-script.js");
  return new EventScript(options, budgetOf(limits));
}

/** Ruby's `gsub` with a replacement such as `\1`. The result is undefined when nothing matches. */
export async function createReplacer(
  limits: Limits,
  pattern: RubyRegexp,
  replacement: string,
): Promise<(text: string) => string | undefined> {
  const { gsub } = await import("../../ruby/text-tools.js");
  const budget = budgetOf(limits);
  return (text) => gsub(text, pattern, replacement, budget);
}

/** Converts text between two of Ruby's encodings, and gives it as a string unless the last one is binary. */
export async function createRecoder(
  limits: Limits,
  from: string,
  to?: string,
): Promise<(bytes: Buffer) => string | Buffer> {
  const { recoder } = await import("../../ruby/text-tools.js");
  return recoder(from, to, budgetOf(limits));
}
