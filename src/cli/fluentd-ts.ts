#!/usr/bin/env node
import { freezeYoungSpace, tuneForStart } from "../daemon/runtime.js";
import { catchSignals, closeStrayInspector } from "../daemon/signals.js";

// Loading the rest takes a moment, in which a signal must neither end the process nor open Node's debugger.
catchSignals();
tuneForStart();
const { main } = await import("./daemon/main.js");
await closeStrayInspector();
freezeYoungSpace();
await main(process.argv.slice(2));
