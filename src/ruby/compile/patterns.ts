// Pattern matching: `case`/`in`, `value in pattern` and `value => pattern`.
import * as Prism from "@ruby/prism/src/nodes.js";
import { spend } from "../runtime/budget.js";
import { RClass, type Val } from "../runtime/classes.js";
import { inspect, matches } from "../runtime/dispatch.js";
import { raise, StandardError } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { sym, truthy } from "../runtime/values.js";
import { compileTarget } from "./assignment.js";
import type { Compiler, Frame, Node, Rules } from "./compiler.js";

/** Says whether a value fits, and binds the pattern's variables on the way. */
type Pattern = (frame: Frame, value: Val) => boolean;

const NoMatchingPattern = new RClass("NoMatchingPatternError", StandardError);
const ANYTHING: Pattern = () => true;

const both =
  (first: Pattern, second: Pattern): Pattern =>
  (frame, value) =>
    first(frame, value) && second(frame, value);

const fitAt = (patterns: Pattern[], frame: Frame, items: Val[], from: number): boolean =>
  patterns.every((pattern, i) => pattern(frame, items[from + i]));

function arrayPattern(node: Prism.ArrayPatternNode, compiler: Compiler): Pattern {
  const [head, tail] = [node.requireds, node.posts].map((nodes) => nodes.map((item) => patternOf(item, compiler)));
  const rest = patternOf(node.rest, compiler);
  return (frame, items) => {
    if (!Array.isArray(items)) return false;
    const restEnd = items.length - tail.length;
    if (node.rest ? restEnd < head.length : restEnd !== head.length) return false;
    return (
      fitAt(head, frame, items, 0) &&
      rest(frame, items.slice(head.length, restEnd)) &&
      fitAt(tail, frame, items, restEnd)
    );
  };
}

function findPattern(node: Prism.FindPatternNode, compiler: Compiler): Pattern {
  const [before, after] = [patternOf(node.left, compiler), patternOf(node.right, compiler)];
  const wanted = node.requireds.map((item) => patternOf(item, compiler));
  return (frame, items) => {
    if (!Array.isArray(items)) return false;
    for (let at = 0; at + wanted.length <= items.length; at++, spend()) {
      if (!fitAt(wanted, frame, items, at)) continue;
      return before(frame, items.slice(0, at)) && after(frame, items.slice(at + wanted.length));
    }
    return false;
  };
}

function hashPattern(node: Prism.HashPatternNode, compiler: Compiler): Pattern {
  const fields = (node.elements as Prism.AssocNode[]).map(({ key, value }) => ({
    key: sym((key as Prism.SymbolNode).unescaped.value),
    fits: patternOf(value, compiler),
  }));
  const exact = node.rest instanceof Prism.NoKeywordsParameterNode || (fields.length === 0 && !node.rest);
  const rest = node.rest instanceof Prism.AssocSplatNode ? patternOf(node.rest.value, compiler) : ANYTHING;
  return (frame, hash) => {
    if (!(hash instanceof RHash)) return false;
    const others = hash.copy();
    for (const { key, fits } of fields) {
      const value = others.delete(key);
      if (value === undefined || !fits(frame, value)) return false;
    }
    return exact ? others.size === 0 : rest(frame, others);
  };
}

/** Prism wraps a pattern in its `if` or `unless`. */
function guarded(node: Prism.IfNode | Prism.UnlessNode, compiler: Compiler): Pattern {
  const pattern = patternOf(node.statements?.body[0] ?? null, compiler);
  const test = compiler.compile(node.predicate);
  return both(pattern, (frame) => truthy(test(frame)) === node instanceof Prism.IfNode);
}

function patternOf(node: Node | null, compiler: Compiler): Pattern {
  const inner = (child: Node | null): Pattern => patternOf(child, compiler);
  if (!node || node instanceof Prism.ImplicitRestNode) return ANYTHING;
  if (node instanceof Prism.ArrayPatternNode) return both(inner(node.constant), arrayPattern(node, compiler));
  if (node instanceof Prism.FindPatternNode) return both(inner(node.constant), findPattern(node, compiler));
  if (node instanceof Prism.HashPatternNode) return both(inner(node.constant), hashPattern(node, compiler));
  if (node instanceof Prism.IfNode || node instanceof Prism.UnlessNode) return guarded(node, compiler);
  if (node instanceof Prism.CapturePatternNode) return both(inner(node.value), inner(node.target));
  if (node instanceof Prism.SplatNode) return inner(node.expression);
  if (node instanceof Prism.ImplicitNode) return inner(node.value);
  if (node instanceof Prism.ParenthesesNode) return inner(node.body);
  if (node instanceof Prism.AlternationPatternNode) {
    const [left, right] = [inner(node.left), inner(node.right)];
    return (frame, value) => left(frame, value) || right(frame, value);
  }
  if (node instanceof Prism.LocalVariableTargetNode) {
    const store = compileTarget(node, compiler);
    return (frame, value) => {
      store(frame, value);
      return true;
    };
  }
  const expected = compiler.compile(node);
  return (frame, value) => matches(expected(frame), value);
}

export const patternRules: Rules = {
  PinnedVariableNode: (node, compiler) => compiler.compile(node.variable),
  PinnedExpressionNode: (node, compiler) => compiler.compile(node.expression),
  MatchPredicateNode(node, compiler) {
    const [subject, fits] = [compiler.compile(node.value), patternOf(node.pattern, compiler)];
    return (frame) => fits(frame, subject(frame));
  },
  MatchRequiredNode(node, compiler) {
    const [subject, fits] = [compiler.compile(node.value), patternOf(node.pattern, compiler)];
    return (frame) => {
      const value = subject(frame);
      return fits(frame, value) ? null : raise(NoMatchingPattern, inspect(value));
    };
  },
  CaseMatchNode(node, compiler) {
    const subject = compiler.compile(node.predicate);
    const clauses = (node.conditions as Prism.InNode[]).map((clause) => ({
      fits: patternOf(clause.pattern, compiler),
      body: compiler.compile(clause.statements),
    }));
    const otherwise = node.elseClause && compiler.compile(node.elseClause);
    return (frame) => {
      const value = subject(frame);
      const body = clauses.find(({ fits }) => fits(frame, value))?.body ?? otherwise;
      return body ? body(frame) : raise(NoMatchingPattern, inspect(value));
    };
  },
};
