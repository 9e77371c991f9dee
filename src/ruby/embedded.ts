// `"#{...}"` in a configuration.
import { hostname } from "node:os";
import { ConfigError, type Position } from "../log/errors.js";
import { describeFailure } from "./failures.js";
import { runCommand } from "./library/process.js";
import { compileProgram } from "./program.js";
import { Budget, beginBudget } from "./runtime/budget.js";
import type { Method, Val } from "./runtime/classes.js";
import { toS } from "./runtime/dispatch.js";
import { str } from "./runtime/values.js";

export type Embedded = { text: string } | { use: "nil" | "default" };

/** Long enough for a command that fetches a secret over the network. */
const TIMEOUT_SECONDS = 60;
const USE_NIL: Embedded = { use: "nil" };
const USE_DEFAULT: Embedded = { use: "default" };

const leaveWith =
  (outcome: Embedded): Method =>
  () => {
    throw outcome;
  };
const functions = new Map([
  ["use_nil", leaveWith(USE_NIL)],
  ["use_default", leaveWith(USE_DEFAULT)],
]);
const instanceVariables = new Map<string, Val>();

/** Evaluates the code between the braces. Every failure is a ConfigError with the position. */
export async function evaluateEmbedded(
  code: string,
  { position, workerId, run = runCommand }: { position: Position; workerId?: number; run?: typeof runCommand },
): Promise<Embedded> {
  const program = await compileProgram(code, {
    position,
    variables: ["hostname", "worker_id"],
    instanceVariables,
    functions,
    runCommand: (command) => run(command, TIMEOUT_SECONDS),
  });
  try {
    beginBudget(new Budget(TIMEOUT_SECONDS));
    return { text: toS(program.run((index) => str(index === 0 ? hostname() : String(workerId ?? "")))) };
  } catch (thrown) {
    if (thrown === USE_NIL || thrown === USE_DEFAULT) return thrown as Embedded;
    throw new ConfigError(`#{${code}} failed: ${describeFailure(thrown)}`, position);
  }
}
