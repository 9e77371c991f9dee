import * as Prism from "@ruby/prism/src/nodes.js";
import { decodeText } from "../../event/codec/utf8.js";
import { messageOf } from "../../log/errors.js";
import { parseInteger } from "../library/number-text.js";
import { makeRange } from "../library/range.js";
import { regexpOf } from "../library/regexp.js";
import { compileRegexp } from "../regexp/index.js";
import { asHash } from "../runtime/arguments.js";
import { rational } from "../runtime/arithmetic.js";
import { reserve } from "../runtime/budget.js";
import type { Val } from "../runtime/classes.js";
import { toS } from "../runtime/dispatch.js";
import { RHash } from "../runtime/hash.js";
import { appendAll, splat } from "../runtime/iteration.js";
import { float, RRegexp, str, sym } from "../runtime/values.js";
import type { Code, Compiler, Frame, Node, Rules } from "./compiler.js";

const constant =
  (value: Val): Code =>
  () =>
    value;

/** Prism's decoder reads a literal that is not UTF-8 through this table, and drops a leading byte order mark. */
const byteCharacters = (): string =>
  new TextDecoder("ascii").decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
const LEADING_MARK = /^(\ufeff|\\ufeff|\\u\{feff|\\xef\\xbb\\xbf|\\357\\273\\277)/i;

export function literalText(node: Prism.StringNode | Prism.XStringNode, compiler: Compiler): string {
  const { value, validEncoding, encoding } = node.unescaped;
  if (validEncoding && encoding !== "ascii") {
    const written = compiler.textOf(node.contentLoc);
    return LEADING_MARK.test(written) && value[0] !== "\\" ? `\ufeff${value}` : value;
  }
  const table = byteCharacters();
  const bytes = Buffer.from(Array.from(value, (character) => table.indexOf(character)));
  return decodeText(bytes, 0, bytes.length);
}

function interpolation(parts: Node[], compiler: Compiler): (frame: Frame) => string {
  const pieces = parts.map((part) =>
    part instanceof Prism.StringNode ? literalText(part, compiler) : compiler.compile(part),
  );
  return (frame) => {
    let text = "";
    for (let i = 0; i < pieces.length; i++) {
      const piece = pieces[i];
      text += typeof piece === "string" ? piece : toS(piece(frame));
      reserve(text.length);
    }
    return text;
  };
}

const flagsOf = (node: Prism.RegularExpressionNode | Prism.InterpolatedRegularExpressionNode): string =>
  (node.isMultiLine() ? "m" : "") + (node.isIgnoreCase() ? "i" : "") + (node.isExtended() ? "x" : "");

/** The elements of an array or the arguments of a call, with splats spread. */
export function compileList(nodes: Node[], compiler: Compiler): (frame: Frame) => Val[] {
  const spreads = nodes.map((node) => node instanceof Prism.SplatNode);
  const codes = nodes.map((node) => compiler.compile(node));
  if (!spreads.includes(true)) {
    const [first, second] = codes;
    // An array that grows by pushing takes room for 17 items.
    if (codes.length === 0) return () => [];
    if (codes.length === 1) return (frame) => [first(frame)];
    if (codes.length === 2) return (frame) => [first(frame), second(frame)];
    return (frame) => {
      const items: Val[] = [];
      for (let i = 0; i < codes.length; i++) items.push(codes[i](frame));
      return items;
    };
  }
  return (frame) =>
    codes.reduce<Val[]>((items, code, i) => appendAll(items, spreads[i] ? (code(frame) as Val[]) : [code(frame)]), []);
}

function hashLiteral(node: Prism.HashNode | Prism.KeywordHashNode, compiler: Compiler): Code {
  const elements = (node.elements as (Prism.AssocNode | Prism.AssocSplatNode)[]).map((element) => ({
    key: element instanceof Prism.AssocNode ? compiler.compile(element.key) : undefined,
    value: compiler.compile(element.value),
  }));
  return (frame) => {
    const hash = new RHash();
    hash.isKeywords = node instanceof Prism.KeywordHashNode;
    for (const { key, value } of elements) {
      if (key) hash.set(key(frame), value(frame));
      else for (const pair of asHash(value(frame)).pairs()) hash.set(...pair);
    }
    return hash;
  };
}

function command(node: Node, text: (frame: Frame) => string, compiler: Compiler): Code {
  const run =
    compiler.setting.runCommand ?? compiler.refuse(node, 'a command in backticks or %x runs only in "#{...}", at load');
  return (frame) => run(text(frame));
}

export const literalRules: Rules = {
  NilNode: () => constant(null),
  TrueNode: () => constant(true),
  FalseNode: () => constant(false),
  // Prism's decoder overflows at 31 bits, so numbers are read from the source.
  IntegerNode: (node, compiler) =>
    constant(parseInteger(compiler.textOf(node.location), 0, true) ?? compiler.unsupported(node)),
  FloatNode: (node) => constant(float(node.value)),
  RationalNode(node, compiler) {
    const [, whole, fraction = ""] =
      /^([-+]?\d+)(?:\.(\d+))?r$/.exec(compiler.textOf(node.location).replaceAll("_", "")) ??
      compiler.unsupported(node);
    return constant(rational(BigInt(whole + fraction), 10n ** BigInt(fraction.length)));
  },
  StringNode(node, compiler) {
    const text = literalText(node, compiler);
    return () => str(text);
  },
  SymbolNode: (node) => constant(sym(node.unescaped.value)),
  InterpolatedStringNode(node, compiler) {
    const text = interpolation(node.parts, compiler);
    return (frame) => str(text(frame));
  },
  InterpolatedSymbolNode(node, compiler) {
    const text = interpolation(node.parts, compiler);
    return (frame) => sym(text(frame));
  },
  EmbeddedStatementsNode: (node, compiler) => compiler.compile(node.statements),
  EmbeddedVariableNode: (node, compiler) => compiler.compile(node.variable),
  XStringNode(node, compiler) {
    const text = literalText(node, compiler);
    return command(node, () => text, compiler);
  },
  InterpolatedXStringNode: (node, compiler) => command(node, interpolation(node.parts, compiler), compiler),
  RegularExpressionNode(node, compiler) {
    try {
      return constant(new RRegexp(compileRegexp(node.unescaped.value, flagsOf(node))));
    } catch (error) {
      return compiler.refuse(node, messageOf(error));
    }
  },
  InterpolatedRegularExpressionNode(node, compiler) {
    const text = interpolation(node.parts, compiler);
    const flags = flagsOf(node);
    return (frame) => regexpOf(text(frame), flags);
  },
  ArrayNode: (node, compiler) => compileList(node.elements, compiler),
  SplatNode(node, compiler) {
    const value = compiler.compile(node.expression);
    return (frame) => splat(value(frame));
  },
  HashNode: hashLiteral,
  KeywordHashNode: hashLiteral,
  ImplicitNode: (node, compiler) => compiler.compile(node.value),
  RangeNode(node, compiler) {
    const [first, last] = [compiler.compile(node.left), compiler.compile(node.right)];
    const exclusive = node.isExcludeEnd();
    return (frame) => makeRange(first(frame), last(frame), exclusive);
  },
};
