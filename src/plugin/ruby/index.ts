// Ruby expressions over events. The evaluator and its parser are loaded only when a script is asked for.
import type { Values } from "../../config/declaration.js";
import { duration, size } from "../../config/param-types.js";
import type { EventScript, ScriptOptions } from "../../ruby/event-script.js";

export type { EventScript, RubyExpression, RubyValue } from "../../ruby/event-script.js";

export const rubyLimitParams = {
  ruby_timeout: duration({ default: 1, min: 0.001, doc: "How long the Ruby expressions may run for one event." }),
  ruby_memory_limit: size({
    default: 128 << 20,
    min: 1 << 20,
    doc: "The memory that the Ruby expressions may take for one event; one value may take a quarter of it.",
  }),
};

export async function createScript(
  limits: Values<typeof rubyLimitParams>,
  options: Omit<ScriptOptions, "timeoutSeconds" | "memoryBytes">,
): Promise<EventScript> {
  const { EventScript } = await import("../../ruby/event-script.js");
  return new EventScript({ ...options, timeoutSeconds: limits.ruby_timeout, memoryBytes: limits.ruby_memory_limit });
}
