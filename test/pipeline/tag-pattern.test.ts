import fc from "fast-check";
import { expect, test } from "vitest";
import { compileRequestedPattern, compileTagPattern } from "../../src/config/tag-pattern.js";

test.each([
  ["a.*", "a.b a.", "a a.b.c ab"],
  ["a.**", "a a.b a.b.c", "ab b.a"],
  ["**.a", "a b.a c.b.a", "ba a.b"],
  ["a.**.b", "a.b a.x.b a.x.y.b", "ab a.xb ax.b"],
  ["a**", "a ab a.b", "ba"],
  ["{a,b.{c,d}}.e", "a.e b.d.e", "b.e a"],
  ["a.{b,c.**}", "a.b a.c a.c.d", "a.d"],
  ["a b.*", "a b.c", "b"],
  ["a+b-(c)", "a+b-(c)", "aab-c"],
  ["a\\*", "a*", "ab"],
  ["/app\\.(?!debug).*/", "app.web", "app.debug xapp.web"],
  ["", "a a.b", ""],
])("%s", async (pattern, taken, left) => {
  const matches = await compileTagPattern(pattern);
  expect(`${taken} ${left}`.trim().split(" ").filter(matches)).toEqual(taken.split(" "));
});

/** The meaning of a glob, as the regexp that Fluentd makes of it. */
function regexpOf(glob: string): RegExp {
  let source = "";
  let openBraces = 0;
  for (const [token] of glob.matchAll(/\\.?|\.?\*\*\.?|./gs)) {
    if (token.includes("**")) {
      source += `${token.startsWith(".") ? "(?![^.])" : ""}${token.endsWith(".") ? "(?:.*\\.|^)" : ".*"}`;
    } else if (token === "*") {
      source += "[^.]*";
    } else if (token === "{") {
      source += "(?:";
      openBraces++;
    } else if (openBraces > 0 && (token === "," || token === "}")) {
      source += token === "," ? "|" : ")";
      if (token === "}") openBraces--;
    } else {
      source += token.replace(/^\\/, "").replace(/[^\w\u0080-\uffff]/, "\\$&");
    }
  }
  return new RegExp(`^${source}${")".repeat(openBraces)}$`, "s");
}

const textOf = (pieces: string[], minLength: number) =>
  fc.array(fc.constantFrom(...pieces), { minLength, maxLength: 9 }).map((chosen) => chosen.join(""));

test("a glob matches exactly the tags that its regexp matches", async () => {
  const shortTags = [""];
  for (const tag of shortTags) if (tag.length < 5) shortTags.push(`${tag}a`, `${tag}b`, `${tag}.`);
  const globs = textOf("a b . . * * ** .** **. { { , , } } \\ 😀".split(" "), 1);
  const oddTags = fc.array(textOf([..."aab..*{,}\\\n😀"], 0), { minLength: 10 });
  let matched = 0;
  const property = fc.asyncProperty(globs, oddTags, async (glob, more) => {
    const [matches, regexp] = [await compileTagPattern(glob), regexpOf(glob)];
    const tags = [...shortTags, ...more, glob, glob.replaceAll("\\", "")];
    const expected = tags.filter((tag) => regexp.test(tag));
    expect(tags.filter(matches)).toEqual(expected);
    matched += expected.length;
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
  expect(matched).toBeGreaterThan(50_000);
});

// With backtracking, none of these would end.
test.each([
  ["**.a.**.b.**.c.**.d", "a.b.c.", "a.d.x", "a.d"],
  ["*a*a*a*a*a*b*c", "a", "cb", "bc"],
  [`${"{a,a,*}".repeat(40)}b*c`, "a", "cb", "bc"],
  ["/(a|aa)+b/", "a", "bc", "b"],
  ["/(?!x)(.*a){5}(?<!c)b/", "a", "cb", "b"],
  ["/(?:(a+)+c|(?:(?!.*x).)*b)/", "a", "xb", "b"],
])("%s decides on a long tag", async (pattern, piece, wrongEnd, rightEnd) => {
  for (const compile of [compileTagPattern, compileRequestedPattern]) {
    const matches = await compile(pattern);
    expect([wrongEnd, rightEnd].map((end) => matches(piece.repeat(20_000) + end))).toEqual([false, true]);
  }
});

test("a regexp that must backtrack may do so in a configuration, but not for a request", async () => {
  const [pattern, tag] = ["/(?:(a|aa)+\\1b|a+c)/", `${"a".repeat(22)}c`];
  expect((await compileTagPattern(pattern))(tag)).toBe(true);
  const requested = await compileRequestedPattern(pattern);
  expect(requested("aab")).toBe(true);
  expect(() => requested(tag)).toThrow("backtracks heavily");
});
