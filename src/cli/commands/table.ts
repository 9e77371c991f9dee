// The subcommands. Each is loaded only when it is called, so a daemon carries none of them.
import type { Command } from "./command.js";

export interface Entry {
  /** Its line in `fluentd-ts --help`. */
  readonly summary: string;
  load(): Promise<{ default: Command | CommandTable }>;
}

/** A command with commands of its own, as in `buffer ls`, exports such a table. */
export type CommandTable = ReadonlyMap<string, Entry>;

export const COMMANDS: CommandTable = new Map<string, Entry>([
  ["check", { summary: "list all problems of a configuration", load: () => import("./check/index.js") }],
  ["route", { summary: "show the filters and outputs that a tag meets", load: () => import("./route.js") }],
  ["graph", { summary: "draw the pipeline in Mermaid or DOT", load: () => import("./graph.js") }],
  ["test", { summary: "run unit tests of a configuration", load: () => import("./test/index.js") }],
  ["parse", { summary: "try a parser on sample lines", load: () => import("./parse/index.js") }],
  ["buffer", { summary: "list, print, verify or replay stored chunks", load: () => import("./buffer/index.js") }],
  ["top", { summary: "watch the rates, buffers and problems of a daemon", load: () => import("./top/index.js") }],
  ["tap", { summary: "show a sample of a daemon's live events", load: () => import("./tap.js") }],
  ["new", { summary: "write a plugin package with a test", load: () => import("./new.js") }],
]);

export function describeCommands(table: CommandTable): string[] {
  const width = Math.max(...Array.from(table.keys(), (name) => name.length));
  return Array.from(table, ([name, { summary }]) => `  ${name.padEnd(width)}  ${summary}`);
}
