// Seeded patterns and texts, over an alphabet small enough that they often match.
// It has no Latin-1 letter, since Ruby's classes miss their other case.
const LETTERS = ["a", "a", "a", "b", "b", "c", "A", "1", " ", "\n", "-", "ж", "Ж", "注", "😀", "_", "\r"];
const SETS = String.raw`. . \d \w \s \h \D \W \S \H [ab] [^a] [^b\n] [a-c] [^ж] [ж注] [\w&&[^a]] [^\s\d] [a[^\w]]
  [[:alpha:]] [[:^lower:]] [[:punct:]] \p{L} \P{Han} \p{Upper} \x61 \u0436 \n \- \R \X`.split(/\s+/);
const ANCHORS = String.raw`^ $ \A \z \Z \b \B \G`.split(" ");
const QUANTIFIERS = "* + ? * + ? *? +? ?? *+ ++ ?+ {2} {1,2} {,2} {2,} {1,3}? {2,}? {0} {2}?".split(" ");
const OPENERS = "(?: (?: (?> (?= (?! (?i: (?m: (?x: (?-i: (?a: (?u:".split(" ");
const DAMAGE =
  String.raw`( ) [ ] { } \ | * + ? ^ - & && , 0 9 < > ' # : (? (?# (?< (?i) [: \k< \g< \p{ \u{ \x \c \1`.split(" ");

/** Gives a function that returns a whole number below its argument. */
export function seeded(seed) {
  let state = seed >>> 0;
  return (below) => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) % below;
  };
}

const pick = (random, items) => items[random(items.length)];
const several = (count, make) => Array.from({ length: count }, make);

const makeText = (random) => several(random(12), () => pick(random, LETTERS)).join("");

function makePattern(random) {
  const named = random(3) === 0;
  const closed = [];
  let opened = 0;
  const single = () => pick(random, random(2) ? LETTERS : SETS.slice(0, -2));
  const group = (depth) => {
    const number = ++opened;
    const name = named ? `g${random(8) ? number : 1}` : number;
    const text = `(${named ? `?<${name}>` : ""}${branches(depth + 1)})`;
    closed.push(name);
    return text;
  };
  const reference = (depth) => {
    const name = pick(random, closed);
    if (random(3) > 0) return `\\${pick(random, "kkg")}<${name}>`;
    return `(?(<${name}>)${atom(depth + 1)}|${atom(depth + 1)})`;
  };
  const atom = (depth) => {
    const kind = random(depth > 2 ? 12 : 20);
    if (kind < 6) return pick(random, LETTERS);
    if (kind < 10) return pick(random, SETS);
    if (kind === 10) return random(12) ? pick(random, ANCHORS) : "\\K";
    if (kind === 11) return closed.length > 0 && depth < 4 ? reference(depth) : single();
    if (kind < 16) return group(depth);
    if (kind < 19) return `${pick(random, OPENERS)}${branches(depth + 1)})`;
    return `${pick(random, ["(?<=", "(?<!", "(?~"])}${single()}${pick(random, ["", "", "|"])}${single()})`;
  };
  const item = (depth) => atom(depth) + (random(5) < 2 ? pick(random, QUANTIFIERS) : "");
  const branch = (depth) => several(random(12) ? 1 + random(3) : 0, () => item(depth)).join("");
  const branches = (depth) => several(random(4) ? 1 : 2 + random(2), () => branch(depth)).join("|");
  return branches(0);
}

/** Inserts, removes or replaces a few pieces, which mostly breaks the syntax. */
function mutate(random, pattern) {
  const pieces = [...pattern];
  for (let left = 1 + random(3); left > 0; left--) {
    pieces.splice(random(pieces.length + 1), random(2), random(4) ? pick(random, DAMAGE) : "");
  }
  return pieces.join("");
}

export function makeCase(random) {
  const pattern = makePattern(random);
  return {
    source: random(4) ? pattern : mutate(random, pattern),
    flags: pick(random, ["", "", "", "i", "m", "x"]),
    texts: several(8, () => makeText(random)),
  };
}
