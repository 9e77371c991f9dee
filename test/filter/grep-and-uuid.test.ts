import { expect, onTestFinished, test } from "vitest";
import { limits } from "../../src/event/limits.js";
import { filter, label, pipeline } from "./harness.js";

const condition = (kind, key, pattern = "/y/") => `<${kind}>\nkey ${key}\npattern ${pattern}\n</${kind}>\n`;
const both = (kind) => condition(kind, "a") + condition(kind, "b");
const RECORDS = ["nn", "ny", "yn", "yy"].map((log) => ({ log, a: log[0], b: log[1] }));

test.each([
  [both("regexp"), ["yy"]],
  [both("exclude"), ["nn"]],
  [`<and>\n${both("regexp")}</and>`, ["yy"]],
  [`<or>\n${both("regexp")}</or>`, ["ny", "yn", "yy"]],
  [`<and>\n${both("exclude")}</and>`, ["nn", "ny", "yn"]],
  [`<or>\n${both("exclude")}</or>`, ["nn"]],
  ["regexp1 a y| z\nexclude20 b y", ["yn"]],
  [condition("regexp", "$.missing[0]", "/^$/"), ["nn", "ny", "yn", "yy"]],
])("grep combines conditions (%#)", async (body, kept) => {
  const run = await pipeline(filter("grep", body));
  run.feed(RECORDS);
  expect(run.logs()).toEqual(kept);
});

test.each([
  ["regexp1 a", "a key, a space and a pattern"],
  [`regexp1 a y\n${condition("regexp", "a")}`, 'have the key "a"'],
  [`<or>\n${condition("regexp", "a")}${condition("exclude", "b")}</or>`, "cannot hold both"],
  [condition("regexp", "a", "/a(b/"), /:8: "pattern" of <regexp> .* closing \) at character 2/],
])("grep refusal %#", (body, message) => expect(pipeline(filter("grep", body))).rejects.toThrow(message));

test("an event on which a pattern runs away goes to @ERROR, and the rest flow", async () => {
  const { regexpTimeout } = limits;
  onTestFinished(() => void Object.assign(limits, { regexpTimeout }));
  limits.regexpTimeout = 0.05;
  const runaway = `${"a".repeat(60)}!`;
  const run = await pipeline(filter("grep", condition("regexp", "log", "/^(a+)+$/")) + label("@ERROR", "errors"));
  await run.feed(["a", runaway, "b", runaway, "aa"]).safe;
  expect([run.logs(), run.logs("errors")]).toEqual([
    ["a", "aa"],
    [runaway, runaway],
  ]);
  expect(run.warnings.join()).toContain("regexp_timeout");
});

test.each([
  ["adduuid", "", "_uuid"],
  ["add_uuid", "key id", "id"],
])("%s gives each event its own UUID", async (type, body, key) => {
  const run = await pipeline(filter(type, body));
  run.feed([{ log: "a" }, { log: "b", [key]: "old" }]);
  const uuid = expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  expect(run.records()).toEqual(["a", "b"].map((log) => ({ log, [key]: uuid })));
  expect(run.records()[0][key]).not.toBe(run.records()[1][key]);
});
