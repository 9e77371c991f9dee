// Compiles a piece of Ruby once, and runs it.
import { ConfigError } from "../log/errors.js";
import { assignmentRules } from "./compile/assignment.js";
import { callRules } from "./compile/calls.js";
import { type Code, Compiler, Frame, Landing, type Rules, type Setting } from "./compile/compiler.js";
import { controlRules } from "./compile/control.js";
import { literalRules } from "./compile/literals.js";
import { patternRules } from "./compile/patterns.js";
import { describeFailure } from "./failures.js";
import "./library/index.js";
import { loadParser } from "./prism.js";
import type { Val } from "./runtime/classes.js";
import { state } from "./runtime/state.js";

const RULES: Rules = { ...literalRules, ...controlRules, ...patternRules, ...assignmentRules, ...callRules };

export interface Program {
  /** `variable` gives the value of the setting's variable with that index; it is asked only for those in use. */
  run(variable: (index: number) => Val): Val;
}

/** Throws ConfigError for bad syntax and for anything unsupported. */
export async function compileProgram(source: string, setting: Setting): Promise<Program> {
  const parse = await loadParser();
  const compiler = new Compiler(RULES, Buffer.from(source), setting);
  const exit = new Landing();
  let code: Code;
  try {
    const { value, errors } = parse(source, setting.variables);
    if (errors.length > 0) compiler.refuse(errors[0], `Ruby syntax error in \`${source}\`: ${errors[0].message}`);
    code = exit.around(compiler.withLandings({ return: exit }, () => compiler.compile(value.statements)));
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    throw new ConfigError(`the Ruby code cannot be read: ${describeFailure(error)}`, setting.position);
  }
  const used = setting.variables.flatMap((name, slot) => (compiler.usedVariables.has(name) ? slot : []));
  const size = Math.max(-1, ...used) + 1;
  return {
    run(variable) {
      const frame = new Frame(undefined, new Array(size));
      for (let i = 0; i < used.length; i++) frame.slots[used[i]] = variable(used[i]);
      state.lastMatch = null;
      state.lastError = null;
      return code(frame);
    },
  };
}
