// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are placeholders of tags
// Configurations whose tags or overlaps have no end. Without a bound on the work, these tests would not end either.
import { expect, test } from "vitest";
import { scratch } from "../support/daemon.js";
import { cli, FORWARD, filter, findings, label, match, rewrite, sample } from "./support.js";

const many = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join("");
const GROWING = FORWARD + filter("app.**") + rewrite("app.**", "$1.${tag}") + match("billing.**") + match("**");
const teams = (count) => many(count, (n) => match(`**.team${n}.**`));
const retagging = (tag) => `<store>\n@type record_modifier\ntag ${tag}\n</store>\n`;

const EXPLOSIVE = {
  "several growing rules":
    FORWARD + match("**.done") + rewrite("app.**", "$1.${tag}", "${tag}.$1", "$1.${tag}.$1.${tag}") + teams(20),
  "many growing rules": FORWARD + many(500, (n) => rewrite(`s${n}.**`, "$1.${tag}")) + match("**"),
  "many matches": FORWARD + rewrite("app.**", "$1.${tag}") + teams(1500),
  "many workers":
    `<system>\nworkers 32\n</system>\n${FORWARD}${rewrite("app.**", "$1.${tag}")}${teams(50)}` +
    many(32, (n) => `<worker ${n}>\n${rewrite(`w${n}.**`, "$1.${tag}")}</worker>\n`),
  "overlapping filters": FORWARD + many(100, (n) => filter(`**.f${n}.**`)) + rewrite("app.**", "k.$1") + teams(200),
  "many stars":
    FORWARD + many(40, (n) => filter(`**.a.**.b.**.c${n}`)) + many(40, (n) => match(`**a**b**c**d**e${n}_`)),
  "many braces": FORWARD + many(100, (n) => match(`${"{a,*b}".repeat(12)}.**.x${n}`)),
  "stores that fan out":
    sample("app.a") +
    many(18, (n) =>
      match(n ? `l${n}.**` : "app.**", `@type copy\n${many(4, (store) => retagging(`l${n + 1}.${store}.\${tag}`))}`),
    ) +
    match("**"),
};

function jsonOf(config, ...args) {
  const { stdout } = cli(scratch({ "fluent.conf": config }), [...args, "--json", "-c", "fluent.conf"]);
  return JSON.parse(stdout);
}

const alarms = (found) => found.filter(({ severity }) => severity !== "note").map(({ code }) => code);
const isCut = (found) => found.some(({ code }) => code === "not-checked");

test.each(Object.entries(EXPLOSIVE))("with %s there is no false alarm, and no plugin is cut off", async (_, config) => {
  expect(alarms(await findings(config))).toEqual([]);
  const { nodes, edges } = jsonOf(config, "graph");
  const reached = new Set(edges.map(({ to }) => to));
  expect(nodes.filter(({ id, kind }) => kind !== "input" && !reached.has(id))).toEqual([]);
  expect(jsonOf(config, "route", "app.a")[0].tag).toBe("app.a");
});

test("one growing rule is checked in full, and drawn exactly", async () => {
  const found = await findings(GROWING + label("@UNUSED", match("**")));
  expect([alarms(found), isCut(found)]).toEqual([["unused-label"], false]);
  const arrows = jsonOf(GROWING, "graph").edges.map(({ from, to }) => `${from}>${to}`);
  expect(arrows.sort()).toEqual(["n1>n2", "n1>n4", "n1>n5", "n2>n3", "n3>n2", "n3>n4", "n3>n5"]);
});

test("route follows a growing tag round twice, and shows every way out", () => {
  const ends = (leg) => (leg.output?.onward.length ? leg.output.onward.flatMap(ends) : [leg.problem ?? leg.tag]);
  expect(ends(jsonOf(GROWING, "route", "app.a")[0])).toEqual([
    "cut",
    "billing.app.app.a",
    "**.app.app.a",
    "billing.app.a",
    "**.app.a",
  ]);
});

test("check says when it gave up, and still reports what it is sure of", async () => {
  const lost = sample("lost", "@label @X") + label("@X", match("a.**") + match("a.b"));
  const found = await findings(EXPLOSIVE["many growing rules"] + lost);
  expect([alarms(found).sort(), isCut(found)]).toEqual([["unmatched-tag", "unreachable-match"], true]);
});
