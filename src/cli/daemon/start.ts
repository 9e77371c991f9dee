import { freezeYoungSpace, tuneForStart } from "../../daemon/runtime.js";
import { catchSignals, closeStrayInspector } from "../../daemon/signals.js";

// Loading the rest takes a moment, in which a signal must neither end the process nor open Node's debugger.
catchSignals();
tuneForStart();
const args = process.argv.slice(2);
const isDaemon = !/^\w[\w-]*$/.test(args[0] ?? "");
const { main } = await (isDaemon ? import("./main.js") : import("../commands/main.js"));
await closeStrayInspector();
if (isDaemon) freezeYoungSpace();
await main(args);
