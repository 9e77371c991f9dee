// Usage, after a build: node test/fuzz/regexp.js SECONDS [SEED]
// Checks generated and mutated patterns against the engine's invariants, and fails when one breaks. With ruby on
// the PATH it also prints where Ruby answers differently; those need reading, as Ruby's engine has faults too.
import { spawnSync } from "node:child_process";
import * as engine from "../../dist/src/ruby/regexp/index.js";
import { makeCase, seeded } from "../regexp/generate.js";
import { checkInvariants } from "../regexp/invariants.js";
import { disagreements } from "../regexp/oracle.js";

const [seconds = 60, seed = Date.now() % 2 ** 31] = process.argv.slice(2).map(Number);
const hasRuby = spawnSync("ruby", ["-v"]).status === 0;
const random = seeded(seed);
const totals = { seed, refused: 0, matched: 0, unmatched: 0, unlikeRuby: hasRuby ? 0 : "not compared" };

for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; ) {
  const cases = Array.from({ length: 2000 }, () => makeCase(random));
  for (const one of cases) totals[checkInvariants(engine, one, random)]++;
  for (const difference of hasRuby ? disagreements(engine, cases) : []) {
    totals.unlikeRuby++;
    console.log(JSON.stringify(difference));
  }
}
console.log(totals);
