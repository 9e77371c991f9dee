// Matches a tag against a glob without backtracking. Each piece of the glob is applied once, to all the positions at
// which the pieces before it can end, so the work is at most the length of the tag for each piece.

export const GLOB_TOKEN = /\\.?|\.?\*\*\.?|./gs;

/** From the positions at which a piece may begin to those at which it can end. Both ascend, and `starts` has some. */
type Step = (tag: string, starts: readonly number[]) => readonly number[];
type Piece = Step | { text: string } | "{" | "," | "}";

const withinPart: Step = (tag, starts) => {
  const ends: number[] = [];
  let at = 0;
  for (const start of starts) {
    if (start < at) continue;
    const dot = tag.indexOf(".", start);
    for (at = start; at <= (dot < 0 ? tag.length : dot); at++) ends.push(at);
  }
  return ends;
};

const anyText: Step = (tag, [first]) => {
  const ends: number[] = [];
  for (let at = first; at <= tag.length; at++) ends.push(at);
  return ends;
};

const atEndOfPart: Step = (tag, starts) => starts.filter((at) => at === tag.length || tag[at] === ".");

const toStartOfPart: Step = (tag, [first]) => {
  const ends = first === 0 ? [0] : [];
  for (let dot = tag.indexOf(".", first); dot >= 0; dot = tag.indexOf(".", dot + 1)) ends.push(dot + 1);
  return ends;
};

function pastText(text: string, tag: string, starts: readonly number[]): number[] {
  const ends: number[] = [];
  for (const at of starts) if (tag.startsWith(text, at)) ends.push(at + text.length);
  return ends;
}

function union(a: readonly number[], b: readonly number[]): readonly number[] {
  if (a.length === 0 || b.length === 0) return a.length > 0 ? a : b;
  const both: number[] = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const next = Math.min(a[i] ?? Infinity, b[j] ?? Infinity);
    both.push(next);
    if (a[i] === next) i++;
    if (b[j] === next) j++;
  }
  return both;
}

/** `required` holds the runs of text outside braces, which every tag that matches contains. */
function parse(glob: string): { pieces: Piece[]; required: { text: string }[] } {
  const pieces: Piece[] = [];
  const required: { text: string }[] = [];
  let openBraces = 0;
  for (const [token] of glob.matchAll(GLOB_TOKEN)) {
    const last = pieces.at(-1);
    if (token.includes("**")) {
      // "a.**" takes "a" too, and "a.**.b" takes "a.b".
      if (token.startsWith(".")) pieces.push(atEndOfPart);
      pieces.push(token.endsWith(".") ? toStartOfPart : anyText);
    } else if (token === "*") {
      pieces.push(withinPart);
    } else if (token === "{" || (openBraces > 0 && (token === "," || token === "}"))) {
      pieces.push(token);
      if (token !== ",") openBraces += token === "{" ? 1 : -1;
    } else {
      const run = typeof last === "object" ? last : { text: "" };
      run.text += token.replace(/^\\/, "");
      if (run === last) continue;
      pieces.push(run);
      if (openBraces === 0) required.push(run);
    }
  }
  for (; openBraces > 0; openBraces--) pieces.push("}");
  return { pieces, required };
}

export function compileGlob(glob: string): (tag: string) => boolean {
  const { pieces, required } = parse(glob);
  return (tag) => {
    // Among thousands of patterns, nearly all are ruled out here.
    for (const { text } of required) if (!tag.includes(text)) return false;
    const braces: { starts: readonly number[]; ends: readonly number[] }[] = [];
    let positions: readonly number[] = [0];
    for (const piece of pieces) {
      if (piece === "{") {
        braces.push({ starts: positions, ends: [] });
      } else if (piece === "," || piece === "}") {
        const open = braces[braces.length - 1];
        open.ends = union(open.ends, positions);
        positions = piece === "," ? open.starts : open.ends;
        if (piece === "}") braces.pop();
      } else if (positions.length > 0) {
        positions = typeof piece === "function" ? piece(tag, positions) : pastText(piece.text, tag, positions);
      }
    }
    return positions.at(-1) === tag.length;
  };
}
