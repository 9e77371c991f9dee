// A JSON array or hash as a value: it may span lines and hold comments and `#{...}`.
import { type Evaluate, interpolate } from "./interpolation.js";
import type { Scanner } from "./scanner.js";

const COMMENT = /#[^\n]*|\/\/[^\n]*|\/\*.*?\*\//sy;
const STRING_OR_SPACE = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+/gs;

/** Compact JSON with numbers and key order as written, or undefined when the text is not JSON. */
function compact(text: string): string | undefined {
  // Ruby reads an unknown escape as the character itself.
  const strict = text.replace(/\\(.)/gs, (whole, char) => ('"\\/bfnrtu'.includes(char) ? whole : char));
  try {
    JSON.parse(strict);
  } catch {
    return undefined;
  }
  return strict.replace(STRING_OR_SPACE, (token) => (token[0] === '"' ? JSON.stringify(JSON.parse(token)) : ""));
}

export async function readJsonLiteral(scanner: Scanner, evaluate: Evaluate): Promise<string> {
  const { position } = scanner;
  const kind = scanner.peek(/\[/y) ? "array" : "hash";
  const refuse = (problem: string): never =>
    scanner.fail(
      `the JSON ${kind} that starts here ${problem}. If the value is plain text, put it in quotes.`,
      position,
    );
  // Fluentd pastes the results of code in as they are, and configurations build lists that way. Where that
  // breaks the JSON, as a password with a quote does, the results are escaped instead.
  let pasted = "";
  let escaped = "";
  let depth = 0;
  let inString = false;
  let previous = "";
  do {
    if (scanner.ended) refuse("is never closed");
    // Between the outermost items, `#{` starts a comment: an entry that was commented out.
    if ((inString || depth > 1 || previous === ":") && scanner.skip(/#\{(?!\})/y)) {
      const result = await interpolate(scanner, evaluate);
      if ("use" in result) return scanner.fail(`use_${result.use} cannot be used inside a JSON ${kind}.`);
      pasted += result.text;
      escaped += inString ? JSON.stringify(result.text).slice(1, -1) : result.text;
      previous = "";
      continue;
    }
    if (!inString && scanner.skip(COMMENT)) continue;
    const token: string = scanner.take(inString ? /\\.|[^"\\#\n]+/y : /\s+/y) ?? scanner.next();
    if (token === '"') inString = !inString;
    else if (inString && token === "\n") refuse(`has a string that is not closed on line ${scanner.position.line - 1}`);
    else if (!inString && "[{".includes(token)) depth++;
    else if (!inString && "]}".includes(token)) depth--;
    if (token.trim()) previous = token;
    pasted += token;
    escaped += token;
  } while (depth > 0);
  const trailingComma = /,\s*[\]}]$/.test(pasted);
  return compact(pasted) ?? compact(escaped) ?? refuse(trailingComma ? "ends with a comma" : "is not valid JSON");
}
