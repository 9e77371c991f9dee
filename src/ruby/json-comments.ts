// Ruby's JSON readers skip comments. Ours is strict and fast, so text that it refuses gets a second try without them.
const [QUOTE, STAR, SLASH, BACKSLASH] = Buffer.from('"*/\\');

/** A copy of JSON text with blanks in place of its comments; undefined when it has none. */
export function blankJsonComments(text: Buffer): Buffer | undefined {
  let copy: Buffer | undefined;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const byte = text[at];
    if (byte === QUOTE) inString = !inString;
    else if (byte === BACKSLASH) at++;
    else if (byte === SLASH && !inString) {
      const closer = text[at + 1] === STAR ? "*/" : text[at + 1] === SLASH ? "\n" : undefined;
      const close = closer ? text.indexOf(closer, at + 2) : -1;
      if (!closer || close < 0) return undefined;
      copy ??= Buffer.from(text);
      copy.fill(" ", at, close + closer.length);
      at = close + closer.length - 1;
    }
  }
  return copy;
}
