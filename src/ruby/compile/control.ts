// Sequences, conditions, loops, jumps and rescue.
import type * as Prism from "@ruby/prism/src/nodes.js";
import { spend } from "../runtime/budget.js";
import { RClass, type Val } from "../runtime/classes.js";
import { matches } from "../runtime/dispatch.js";
import { RException, raise, StandardError, WrongType } from "../runtime/errors.js";
import { packArguments, walk } from "../runtime/iteration.js";
import { state } from "../runtime/state.js";
import { truthy } from "../runtime/values.js";
import { compileTarget } from "./assignment.js";
import { type Code, type Compiler, type Frame, Landing, type Landings, type Node, type Rules } from "./compiler.js";
import { compileList } from "./literals.js";

function branch(compiler: Compiler, ...nodes: [test: Node, yes: Node | null, no: Node | null]): Code {
  const [test, yes, no] = nodes.map((node) => compiler.compile(node));
  return (frame) => (truthy(test(frame)) ? yes(frame) : no(frame));
}

/** `run` gets the compiled body, and builds the loop around it. */
function loop(body: Node | null, compiler: Compiler, run: (body: Code) => Code): Code {
  const landings = { break: new Landing(), next: new Landing() };
  return landings.break.around(
    compiler.withLandings(landings, () => run(landings.next.around(compiler.compile(body)))),
  );
}

const conditionalLoop =
  (goOn: boolean) =>
  (node: Prism.WhileNode | Prism.UntilNode, compiler: Compiler): Code =>
    loop(node.statements, compiler, (body) => {
      const test = compiler.compile(node.predicate);
      const bodyFirst = node.isBeginModifier();
      return (frame) => {
        if (bodyFirst) body(frame);
        for (; truthy(test(frame)) === goOn; spend()) body(frame);
        return null;
      };
    });

const jump =
  (keyword: keyof Landings) =>
  (node: Prism.BreakNode | Prism.NextNode | Prism.ReturnNode | Prism.RetryNode, compiler: Compiler): Code => {
    const landing = compiler.landings[keyword] ?? compiler.refuse(node, `"${keyword}" cannot be used here`);
    const values = compileList(("arguments_" in node && node.arguments_?.arguments_) || [], compiler);
    landing.used = true;
    return (frame) => {
      spend(50);
      landing.value = packArguments(values(frame));
      throw landing;
    };
  };

interface Handler {
  classes(frame: Frame): Val[];
  run(frame: Frame, error: RException): Val;
}

const isRescuedBy = (error: RException, type: Val): boolean =>
  type instanceof RClass ? error.type.inherits(type) : raise(WrongType, "class or module required for rescue clause");

function rescuing(body: Code, handlers: Handler[], otherwise?: Code): Code {
  return (frame) => {
    let value: Val;
    try {
      value = body(frame);
    } catch (error) {
      if (!(error instanceof RException)) throw error;
      spend(50);
      const handler = handlers.find(({ classes }) => classes(frame).some((type) => isRescuedBy(error, type)));
      if (!handler) throw error;
      const outer = state.lastError;
      state.lastError = error;
      value = handler.run(frame, error);
      state.lastError = outer;
      return value;
    }
    return otherwise ? otherwise(frame) : value;
  };
}

const ANY_STANDARD_ERROR = (): Val[] => [StandardError];

function handlersOf(clause: Prism.RescueNode | null, compiler: Compiler): Handler[] {
  if (!clause) return [];
  const store = clause.reference && compileTarget(clause.reference, compiler);
  const body = compiler.compile(clause.statements);
  const handler: Handler = {
    classes: clause.exceptions.length > 0 ? compileList(clause.exceptions, compiler) : ANY_STANDARD_ERROR,
    run(frame, error) {
      store?.(frame, error);
      return body(frame);
    },
  };
  return [handler, ...handlersOf(clause.subsequent, compiler)];
}

function retrying(code: Code, retry: Landing): Code {
  if (!retry.used) return code;
  return (frame) => {
    for (;;) {
      try {
        return code(frame);
      } catch (thrown) {
        if (thrown !== retry) throw thrown;
      }
    }
  };
}

function ensuring(code: Code, cleanUp: Code): Code {
  return (frame) => {
    let value: Val;
    try {
      value = code(frame);
    } catch (thrown) {
      // A passed limit runs no more Ruby, which could swallow it with a jump.
      if (!(thrown instanceof Error)) cleanUp(frame);
      throw thrown;
    }
    cleanUp(frame);
    return value;
  };
}

export const controlRules: Rules = {
  StatementsNode(node, compiler) {
    const codes = node.body.map((statement) => compiler.compile(statement));
    if (codes.length === 1) return codes[0];
    return (frame) => {
      let value: Val = null;
      for (const code of codes) value = code(frame);
      return value;
    };
  },
  ParenthesesNode: (node, compiler) => compiler.compile(node.body),
  ElseNode: (node, compiler) => compiler.compile(node.statements),
  IfNode: (node, compiler) => branch(compiler, node.predicate, node.statements, node.subsequent),
  UnlessNode: (node, compiler) => branch(compiler, node.predicate, node.elseClause, node.statements),
  AndNode(node, compiler) {
    const [left, right] = [compiler.compile(node.left), compiler.compile(node.right)];
    return (frame) => {
      const value = left(frame);
      return truthy(value) ? right(frame) : value;
    };
  },
  OrNode(node, compiler) {
    const [left, right] = [compiler.compile(node.left), compiler.compile(node.right)];
    return (frame) => {
      const value = left(frame);
      return truthy(value) ? value : right(frame);
    };
  },
  CaseNode(node, compiler) {
    const subject = compiler.compile(node.predicate);
    const accepts = node.predicate ? matches : truthy;
    const clauses = (node.conditions as Prism.WhenNode[]).map((clause) => ({
      patterns: clause.conditions.map((condition) => compileList([condition], compiler)),
      body: compiler.compile(clause.statements),
    }));
    const otherwise = compiler.compile(node.elseClause);
    return (frame) => {
      const value = subject(frame);
      const chosen = clauses.find(({ patterns }) =>
        patterns.some((list) => list(frame).some((pattern) => accepts(pattern, value))),
      );
      return (chosen?.body ?? otherwise)(frame);
    };
  },
  WhileNode: conditionalLoop(true),
  UntilNode: conditionalLoop(false),
  ForNode(node, compiler) {
    const collection = compiler.compile(node.collection);
    const store = compileTarget(node.index, compiler);
    return loop(node.statements, compiler, (body) => (frame) => {
      const items = collection(frame);
      walk(items, (item) => {
        store(frame, item);
        body(frame);
      });
      return items;
    });
  },
  BreakNode: jump("break"),
  NextNode: jump("next"),
  ReturnNode: jump("return"),
  RetryNode: jump("retry"),
  RescueModifierNode: (node, compiler) =>
    rescuing(compiler.compile(node.expression), [
      { classes: ANY_STANDARD_ERROR, run: compiler.compile(node.rescueExpression) },
    ]),
  BeginNode(node, compiler) {
    const retry = new Landing();
    const body = compiler.compile(node.statements);
    const handlers = compiler.withLandings({ retry }, () => handlersOf(node.rescueClause, compiler));
    const code = retrying(
      rescuing(body, handlers, node.elseClause ? compiler.compile(node.elseClause) : undefined),
      retry,
    );
    return node.ensureClause ? ensuring(code, compiler.compile(node.ensureClause.statements)) : code;
  },
};
