// Searches for a pattern that begins with spelled-out text, several bytes at a step, by the method of Wu and Manber.
// Looking for the first byte alone stops at nearly every character of a script such as Cyrillic.
import { literalBytes } from "./analysis.js";
import type { Assembler } from "./assembler.js";
import type { Node } from "./tree.js";

/** Below this, a leap is no longer than the word that `skipBytes` takes. */
const SHORTEST_TEXT = 5;
const LONGEST_TEXT = 32;
const TABLE_SIZE = 1024;

/** Every match of the node begins with one of these. */
function beginnings(node: Node): number[][] {
  if (node.kind === "group" || node.kind === "atomic") return beginnings(node.body);
  if (node.kind === "choice") return node.items.flatMap(beginnings);
  if (node.kind !== "sequence") return [[]];
  const text: number[] = [];
  for (const item of node.items) {
    if (text.length === 0 && item.kind === "boundary") continue;
    const literal = item.kind === "char" && literalBytes(item.set);
    if (!literal) return beginnings(item).map((rest) => [...text, ...rest]);
    text.push(...literal);
    if (text.length >= LONGEST_TEXT) break;
  }
  return [text];
}

/** Code that moves p to where a match may begin, or ends the search. Undefined when the pattern does not lend itself. */
export function leapToText(code: Assembler, root: Node): string | undefined {
  const texts = beginnings(root);
  const size = texts.reduce((least, text) => Math.min(least, text.length), LONGEST_TEXT);
  if (size < SHORTEST_TEXT) return undefined;
  // By the last two bytes of a window of that size: how far the window can move without passing a match.
  const leaps = new Uint8Array(TABLE_SIZE).fill(size - 1);
  for (const text of texts) {
    for (let last = 1; last < size; last++) {
      const pair = ((text[last - 1] << 5) ^ text[last]) & (TABLE_SIZE - 1);
      leaps[pair] = Math.min(leaps[pair], size - 1 - last);
    }
  }
  return `do {
    if (p + ${size} > end) return false;
    c = ${code.table(leaps)}[((b[p + ${size - 2}] << 5) ^ b[p + ${size - 1}]) & ${TABLE_SIZE - 1}];
    p += c;
  } while (c > 0);`;
}
