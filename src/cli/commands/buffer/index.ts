import type { CommandTable, Entry } from "../table.js";

const commands: CommandTable = new Map<string, Entry>([
  ["ls", { summary: "list the chunks in buffer, backup and secondary folders", load: () => import("./ls.js") }],
  ["cat", { summary: "print their events", load: () => import("./cat.js") }],
  ["verify", { summary: "find torn, altered and orphaned files", load: () => import("./verify.js") }],
  ["replay", { summary: "deliver them to their output", load: () => import("./replay/index.js") }],
]);

export default commands;
