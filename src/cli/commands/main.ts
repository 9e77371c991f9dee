// Finds the subcommand, reads its flags, runs it, and ends the process with its status.
import { didYouMean } from "../../config/suggest.js";
import { tuneForTraffic } from "../../daemon/runtime.js";
import { exitOnSignals } from "../../daemon/signals.js";
import { codeOf, messageOf } from "../../log/errors.js";
import { describeFlags, type Flag, parseFlags } from "../daemon/option-parser.js";
import { type Command, type FlagDeclaration, type FlagDeclarations, type FlagValues, UsageError } from "./command.js";
import { COMMANDS, type CommandTable, describeCommands } from "./table.js";
import { Terminal } from "./terminal.js";

type Given = Record<string, string | string[] | boolean | undefined>;

function flagOf(long: string, declared: FlagDeclaration): Flag<Given> {
  const { short, value, choices, repeated } = declared;
  return {
    long,
    short,
    value,
    doc: declared.default === undefined ? declared.doc : `${declared.doc} (default: ${declared.default})`,
    apply(given, text) {
      if (choices && !choices.includes(text)) throw new Error(`expected ${choices.join(" or ")}`);
      given[long] = repeated ? [...(given[long] as string[]), text] : value === undefined || text;
    },
  };
}

const flagsOf = ({ flags }: Command): Flag<Given>[] =>
  Object.entries({ ...flags, help: { short: "h", doc: "print this text" } }).map(([name, flag]) => flagOf(name, flag));

const helpOf = (name: string, command: Command): string[] => [
  `Usage: ${name} [options] ${command.operands ?? ""}`.trimEnd(),
  command.about,
  "",
  ...describeFlags(flagsOf(command)),
  "",
  command.examples.length > 1 ? "Examples:" : "Example:",
  ...command.examples.map((example) => `  ${example}`),
];

function checkOperands(synopsis: string, operands: readonly string[]): void {
  const names = synopsis.split(" ").filter(Boolean);
  const missing = names[operands.length];
  if (missing && !missing.startsWith("[")) throw new UsageError(`${missing.replace("...", "")} is missing`);
  if (operands.length > names.length && !synopsis.includes("..."))
    throw new UsageError(`unexpected argument ${JSON.stringify(operands[names.length])}`);
}

async function runCommand(name: string, command: Command, args: string[], terminal: Terminal): Promise<number> {
  const given: Given = {};
  for (const [long, flag] of Object.entries(command.flags))
    given[long] = flag.repeated ? [] : flag.value === undefined ? false : flag.default;
  const operands: string[] = [];
  try {
    parseFlags(flagsOf(command), args, given, operands);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
  if (given.help) {
    terminal.print(helpOf(name, command).join("\n"));
    return 0;
  }
  checkOperands(command.operands ?? "", operands);
  if (command.endsAtOnce) for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.removeAllListeners(signal);
  return command.run({ flags: given as FlagValues<FlagDeclarations>, operands, terminal });
}

function unknownCommand(word: string | undefined, table: CommandTable): UsageError {
  if (word === undefined || word.startsWith("-"))
    return new UsageError(`a command is needed: ${[...table.keys()].join(", ")}`);
  return new UsageError(`there is no command ${JSON.stringify(word)}.${didYouMean(word, table.keys())}`);
}

async function dispatch(args: string[], terminal: Terminal): Promise<number> {
  let name = "fluentd-ts";
  let found: Command | CommandTable = COMMANDS;
  try {
    while (!("run" in found)) {
      const word = args.shift();
      if (word === "--help" || word === "-h") {
        const hint = `${name} COMMAND --help describes one, with an example.`;
        terminal.print([`Usage: ${name} COMMAND [options]`, ...describeCommands(found), "", hint].join("\n"));
        return 0;
      }
      const entry = found.get(word ?? "");
      if (!entry) throw unknownCommand(word, found);
      name += ` ${word}`;
      found = (await entry.load()).default;
    }
    return await runCommand(name, found, args, terminal);
  } catch (error) {
    terminal.remark(`error: ${messageOf(error)}`);
    if (!(error instanceof UsageError)) return 1;
    terminal.remark(`See ${name} --help.`);
    return 2;
  }
}

export async function main(args: readonly string[]): Promise<void> {
  const terminal = new Terminal();
  exitOnSignals();
  tuneForTraffic();
  process.stdout.on("error", (error) => {
    // A reader such as `head` has seen enough.
    if (codeOf(error) !== "EPIPE") terminal.remark(`error: cannot print: ${messageOf(error)}`);
    process.exit(1);
  });
  const status = await dispatch([...args], terminal);
  await terminal.drained();
  process.exit(status);
}
