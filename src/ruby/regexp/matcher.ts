// Turns a pattern into a function that searches bytes.
import { viewOf } from "../../event/codec/view.js";
import { ANYTHING, firstBytes, leadingNode } from "./analysis.js";
import { TICK } from "./assembler.js";
import type { Budget } from "./budget.js";
import { Emitter } from "./emit.js";
import { NEXT_CHAR, skipBytes, skipChars } from "./emit-chars.js";
import { leapToText } from "./leaps.js";
import * as runtime from "./runtime.js";
import type { Pattern } from "./tree.js";

export interface Matcher {
  /** Finds the first match at or after `from`, or with `anchored` only at it, and fills `offsets`. */
  search(bytes: Buffer, start: number, end: number, from: number, anchored: boolean): boolean;
  readonly offsets: Int32Array;
}

/** Code that moves p from a start that failed to the next one worth trying. */
function nextStart({ code, usesGroups }: Emitter, { root }: Pattern): string {
  const leading = leadingNode(root);
  const anchor = leading.kind === "anchor" ? leading.anchor : undefined;
  if (anchor === "textStart" || anchor === "searchStart") return "return false;";
  const step = `if (p >= end) return false; ${NEXT_CHAR}`;
  if (anchor === "lineStart") return `${skipBytes(code, ANYTHING ^ (1n << 10n))} ${step}`;
  // A leading run such as `.*` has already tried all that a start inside that run could.
  const isRun = leading.kind === "repeat" && leading.max === Infinity && !usesGroups;
  const skipRun = isRun && leading.body.kind === "char" ? skipChars(code, leading.body.set) : "";
  return `${skipRun} ${step} ${leapToText(code, root) ?? skipBytes(code, ANYTHING ^ firstBytes(root, ANYTHING))}`;
}

export function buildMatcher(pattern: Pattern, budget: Budget): Matcher {
  const emitter = new Emitter(pattern);
  emitter.emitPattern();
  const { code, certain } = emitter;
  const advance = nextStart(emitter, pattern);
  const unset = [...pattern.groups.keys()].filter((group) => group > 0 && !certain.has(group));
  const source = `"use strict";
    const { ${Object.keys(runtime).join(", ")} } = runtime;
    ${code.constants.map((_, i) => `const k${i} = constants[${i}];`).join("\n")}
    return function search(b, start, end, from, anchored) {
      ${code.usesView ? "const v = viewOf(b);" : ""}
      let S = budget.stack, p = from, sp = 0, q = 0, n = 0, c = 0, steps = 0, spent = 0;
      ${unset.map((group) => `R[${2 * group}] = R[${2 * group + 1}] = -1;`).join("\n")}
      for (;;) {
        const first = p;
        let state = 0;
        R[0] = p;
        run: for (;;) {
          fail: switch (state) {
            case 0:
            ${code.body.join("\n")}
            ${code.handlers.join("\n")}
          }
          ${TICK}
          if (sp === 0) break;
          state = S[--sp];
        }
        if (anchored) return false;
        p = first;
        ${advance}
      }
    };`;
  const registers = new Int32Array(code.registers);
  const link = new Function("R", "constants", "budget", "runtime", "viewOf", source);
  return {
    search: link(registers, code.constants, budget, runtime, viewOf),
    offsets: registers.subarray(0, 2 * pattern.groups.length),
  };
}
