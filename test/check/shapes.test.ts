import fc from "fast-check";
import { expect, test } from "vitest";
import { emptyElement } from "../../src/config/element.js";
import { compileTagPattern } from "../../src/config/tag-pattern.js";
import { RuleTable, ruleOf, touches } from "../../src/pipeline/topology/rules.js";
import { ANY, PART, shapesOfGlob } from "../../src/pipeline/topology/shapes.js";

/** Every text of up to five characters, in which `z` is one that no pattern names. */
const TAGS = [""];
for (const tag of TAGS) if (tag.length < 5) TAGS.push(...[..."ab.z"].map((character) => tag + character));

const glob = fc
  .array(fc.constantFrom("a", "b", ".", ".", "*", "**", ".**", "{a,b}", "{a.**,b}", "{,.a}"), {
    minLength: 1,
    maxLength: 4,
  })
  .map((pieces) => pieces.join(""));
const pattern = fc.array(glob, { minLength: 1, maxLength: 2 }).map((globs) => globs.join(" "));
const rulesOf = (patterns) =>
  Promise.all(patterns.map((text, order) => ruleOf({ element: emptyElement("match", {}, text) }, order)));
const regexpOf = (shape) =>
  new RegExp(`^${shape.replaceAll(".", "\\.").replaceAll(ANY, ".*").replaceAll(PART, "[^.]*")}$`);
const holds = (property) => fc.assert(property, { seed: 1, numRuns: 300 });

test("the shapes of a glob are exactly the tags that it matches", () =>
  holds(
    fc.asyncProperty(glob, async (text) => {
      const regexps = shapesOfGlob(text)?.map(regexpOf);
      fc.pre(regexps !== undefined);
      const matches = await compileTagPattern(text);
      expect(TAGS.find((tag) => matches(tag) !== regexps.some((regexp) => regexp.test(tag)))).toBeUndefined();
    }),
  ));

test("no tag reaches a match that is called unreachable, and the index finds the router's match", async () => {
  let unreachable = 0;
  await holds(
    fc.asyncProperty(fc.array(pattern, { minLength: 2, maxLength: 4 }), async (patterns) => {
      const rules = await rulesOf(patterns);
      const table = new RuleTable(rules);
      const firstFor = (tag) => rules.find((rule) => rule.matches(tag));
      const reached = new Set(TAGS.map(firstFor));
      for (const rule of rules.filter((candidate) => table.shadowing(candidate))) {
        unreachable++;
        expect(reached.has(rule)).toBe(false);
      }
      expect(TAGS.slice(0, 341).find((tag) => table.route(tag).match !== firstFor(tag))).toBeUndefined();
    }),
  );
  expect(unreachable).toBeGreaterThan(50);
});

test("a rule touches every shape with which it shares a tag", () =>
  holds(
    fc.asyncProperty(glob, pattern, async (text, other) => {
      const [rule] = await rulesOf([other]);
      const table = new RuleTable([rule]);
      const matched = TAGS.filter(rule.matches);
      for (const shape of shapesOfGlob(text) ?? []) {
        const regexp = regexpOf(shape);
        if (matched.some((tag) => regexp.test(tag)))
          expect(table.matches.candidates(shape).some((found) => touches(found, shape))).toBe(true);
      }
    }),
  ));
