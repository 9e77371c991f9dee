// Mutates the input of each hand-written parser. Usage: node test/fuzz/parsers.js SECONDS [SEED]
import { parserChecks } from "../formats/invariants.js";
import { run } from "./runner.js";

await run(await parserChecks());
