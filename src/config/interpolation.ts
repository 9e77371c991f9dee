// Finds the end of a `#{...}` and has it evaluated.
import type { Position } from "../log/errors.js";
import type { Scanner } from "./scanner.js";
import { checkDecoded } from "./source.js";

export type Evaluated = { text: string } | { use: "nil" | "default" };
export type Evaluate = (code: string, position: Position) => Promise<Evaluated>;

interface Bracket {
  readonly open?: string;
  readonly close: string;
  readonly holds: "code" | "text" | "interpolated text";
}

const CODE: Bracket = { open: "{", close: "}", holds: "code" };
const PAIRS: Readonly<Record<string, string>> = { "(": ")", "[": "]", "{": "}", "<": ">" };
/** After these a value is due, so `/` and `%` start a literal instead of being operators. */
const BEFORE_VALUE =
  /(?:^|[-+*/%=~!<>&|?:;,([{\n]|\b(?:if|unless|when|and|or|not|then|else|split|match|scan|g?sub) )\s*$/;

/** Reads one token of Ruby code, and gives the bracket that it opens, if any. */
function codeToken(scanner: Scanner, before: string): [string, Bracket?] {
  const valueDue = BEFORE_VALUE.test(before);
  const inert = scanner.take(valueDue ? /\$['"`]|\?['"`{}](?!\w)/y : /\$['"`]/y);
  if (inert) return [inert];
  const percent = valueDue ? scanner.take(/%[qQwWiIrx]?[^\w\s=]/y) : undefined;
  if (percent) {
    const mark = percent.slice(-1);
    const holds = /[qwi]/.test(percent) ? "text" : "interpolated text";
    return [percent, { open: PAIRS[mark] && mark, close: PAIRS[mark] ?? mark, holds }];
  }
  const char = scanner.next();
  if (char === "'") return [char, { close: char, holds: "text" }];
  if (char === '"' || char === "`" || (char === "/" && valueDue)) {
    return [char, { close: char, holds: "interpolated text" }];
  }
  return [char];
}

function textToken(scanner: Scanner, { holds }: Bracket): [string, Bracket?] {
  if (holds === "interpolated text" && scanner.skip(/#\{/y)) return ["#{", CODE];
  return [scanner.take(/\\./sy) ?? scanner.next()];
}

/** Reads and evaluates the code after a `#{`, up to its closing brace. */
export function interpolate(scanner: Scanner, evaluate: Evaluate): Promise<Evaluated> {
  const { position } = scanner;
  const open = [CODE];
  let code = "";
  let recent = "";
  while (!scanner.ended) {
    const inner = open[open.length - 1];
    const [token, opened] = inner.holds === "code" ? codeToken(scanner, recent) : textToken(scanner, inner);
    if (opened) open.push(opened);
    else if (token === inner.close) open.pop();
    else if (token === inner.open) open.push(inner);
    if (open.length === 0) {
      checkDecoded(code, scanner.source, position);
      return evaluate(code, position);
    }
    code += token;
    recent = recent.slice(-40) + token;
  }
  return scanner.fail('the Ruby code after "#{" has no closing "}".', position);
}
