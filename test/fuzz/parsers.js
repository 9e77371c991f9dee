// Mutates the input of each hand-written parser. Usage: node test/fuzz/parsers.js SECONDS [SEED]
import { fuzz, parserChecks } from "../formats/invariants.js";

fuzz(await parserChecks());
