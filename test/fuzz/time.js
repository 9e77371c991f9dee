// Mutates times and time formats. Usage: node test/fuzz/time.js SECONDS [SEED]
import { timeChecks } from "../formats/invariants.js";
import { run } from "./runner.js";

await run(timeChecks());
