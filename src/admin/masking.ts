// An error may quote anything that was sent to a destination, so the configuration's secrets are looked for in it.
import type { Element } from "../config/element.js";
import { maskedValue } from "../config/secrets.js";
import { errorText, escapeControls, MASK, shorten } from "../log/render.js";

const LONGEST_TEXT = 600;
/** Past this, a text is cut before it is searched. It leaves room for a secret that lies across the final cut. */
const SEARCHED = 16_384;
/** A shorter secret is masked only as a word of its own, or it would spoil the words that happen to hold it. */
const SHORT_SECRET = 6;
/** A piece of a value, such as the token in `Bearer TOKEN`, counts as a secret from this length on. */
const SHORTEST_PIECE = 8;
const CREDENTIALS = /\b(Basic|Bearer) [\w+/=.~-]*[\d+/=A-Z][\w+/=.~-]{7,}/g;

const piecesOf = (text: string): string[] => text.match(/[^\s"',:@/?&={}[\]]+/g) ?? [];

function hiddenIn(value: string, shown: string): string[] {
  if (shown !== MASK) {
    const visible = new Set(piecesOf(shown));
    return piecesOf(value).filter((piece) => !visible.has(piece) && !/^(Basic|Bearer)$/.test(piece));
  }
  // Of a secret URL, the host is what makes an error understandable.
  const pieces = piecesOf(value.replace(/^(\w+:\/\/(?:[^/]*@)?)[^/]*/, "$1"));
  return [value, ...pieces.filter((piece) => piece.length >= SHORTEST_PIECE)];
}

function* secretsUnder({ attributes, children }: Element): Generator<string> {
  for (const [name, attribute] of attributes) {
    const shown = maskedValue(name, attribute);
    if (attribute.value && shown?.includes(MASK) && !attribute.defaulted) yield* hiddenIn(attribute.value, shown);
  }
  for (const child of children) yield* secretsUnder(child);
}

const spellings = (secret: string): string[] => [
  secret,
  encodeURIComponent(secret.toWellFormed()),
  JSON.stringify(secret).slice(1, -1),
];

function patternOf(secret: string): string {
  const literal = secret.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return secret.length < SHORT_SECRET ? `(?<![\\w.])${literal}(?!\\w|\\.\\w)` : literal;
}

/** Nobody knows the secrets of a configuration that was refused, so of what its error quotes only names are left. */
export const withoutQuotedValues = (error: string): string =>
  error.replace(/"(?:[^"\\]|\\.)*"/g, (quoted) => (/^"@?[a-z_]+"$/.test(quoted) ? quoted : `"${MASK}"`));

/** Makes errors fit to show: one bounded line without secrets. `root` is a configuration that has been built. */
export function maskerOf(root: Element): (error: unknown) => string {
  const secrets = [...new Set([...secretsUnder(root)].flatMap(spellings))].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(secrets.map(patternOf).join("|") || "(?!)", "g");
  return (error) => {
    const text = (error instanceof Error ? errorText(error) : String(error)).slice(0, SEARCHED);
    return escapeControls(shorten(text.replace(pattern, MASK).replace(CREDENTIALS, `$1 ${MASK}`), LONGEST_TEXT));
  };
}
