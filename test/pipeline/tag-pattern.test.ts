import { expect, test } from "vitest";
import { compileTagPattern } from "../../src/config/tag-pattern.js";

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
