// Mutates times and time formats. Usage: node test/fuzz/time.js SECONDS [SEED]
import { fuzz, timeChecks } from "../formats/invariants.js";

fuzz(timeChecks());
