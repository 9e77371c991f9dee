// The forms in which a name, an argument or a value can be written.
import type { Evaluate, Evaluated } from "./interpolation.js";
import { interpolate } from "./interpolation.js";
import { readJsonLiteral } from "./json-literal.js";
import type { Scanner } from "./scanner.js";
import { checkDecoded } from "./source.js";

const ESCAPES: Readonly<Record<string, string>> = { r: "\r", n: "\n", t: "\t", f: "\f", b: "\b", 0: "\0", "\n": "" };

function readEscape(scanner: Scanner): string {
  const char = scanner.next();
  if (char in ESCAPES) return ESCAPES[char];
  if (!/[a-zA-Z0-9]/.test(char)) return char;
  return scanner.fail(
    `"\\${char}" is not an escape of double-quoted strings. Write "\\\\${char}", or use single quotes.`,
  );
}

async function readDoubleQuoted(scanner: Scanner, evaluate: Evaluate): Promise<Evaluated> {
  const { position } = scanner;
  let text = "";
  let use: "nil" | "default" | undefined;
  while (!scanner.skip(/"/y)) {
    if (scanner.ended) scanner.fail("the double-quoted string that starts here is never closed.", position);
    if (scanner.skip(/\\/y)) text += readEscape(scanner);
    else if (scanner.skip(/#\{/y)) {
      const result = await interpolate(scanner, evaluate);
      if ("text" in result) text += result.text;
      else if (use !== "nil") use = result.use;
    } else text += scanner.take(/.[^"\\#]*/sy);
  }
  return use ? { use } : { text };
}

function readSingleQuoted(scanner: Scanner): string {
  let text = "";
  while (!scanner.skip(/'/y)) {
    text +=
      scanner.take(/\\['\\]/y)?.[1] ??
      scanner.take(/[^\n][^'\\\n]*/y) ??
      scanner.fail("the single-quoted string is not closed on its line.");
  }
  return text;
}

async function readForm(scanner: Scanner, bare: RegExp, evaluate: Evaluate): Promise<Evaluated> {
  if (scanner.skip(/"/y)) return readDoubleQuoted(scanner, evaluate);
  if (scanner.skip(/'/y)) return { text: readSingleQuoted(scanner) };
  return { text: scanner.take(bare) ?? "" };
}

/** Unquoted text runs to the end of the line, or to a `#` after white space. */
export const REST_OF_LINE = /[^\n]*?(?=(?<![ \t])(?:[ \t]+#|[ \t]*(?:\n|$)))/y;

/** A quoted string, or else what `bare` matches. */
export async function readString(scanner: Scanner, bare: RegExp, evaluate: Evaluate): Promise<Evaluated> {
  const { position } = scanner;
  const result = await readForm(scanner, bare, evaluate);
  if ("text" in result) checkDecoded(result.text, scanner.source, position);
  return result;
}

export async function readValue(scanner: Scanner, evaluate: Evaluate): Promise<Evaluated> {
  if (!scanner.peek(/[[{]/y)) return readString(scanner, REST_OF_LINE, evaluate);
  const { position } = scanner;
  const text = await readJsonLiteral(scanner, evaluate);
  checkDecoded(text, scanner.source, position);
  return { text };
}
