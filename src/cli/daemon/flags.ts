import { dirname } from "node:path";
import type { Reading } from "../../config/declaration.js";
import { readDuration, readInteger, readSize } from "../../config/param-types.js";
import { readRotateAge } from "../../config/system.js";
import { type DaemonOptions, DEFAULT_CONFIG, DEFAULT_PLUGINS } from "../../daemon/options.js";
import { LOG_LEVELS } from "../../log/logger.js";
import { describeFlags, type Flag, parseFlags } from "./option-parser.js";

export interface Command {
  readonly options: DaemonOptions;
  /** Something to do in place of running a configuration. */
  action?: { readonly name: "help" | "version" | "setup" | "show-plugin"; readonly argument: string };
}

const STRICTLY: Reading = {
  position: { file: "(command line)", line: 1 },
  doubt(message) {
    throw new Error(message.replace(/, so it is read as.*/, ""));
  },
};

/** Makes a flag from its line in the usage text, such as `-c, --config PATH`. */
function flag(
  synopsis: string,
  doc: string,
  apply: (options: DaemonOptions, value: string, command: Command) => unknown,
): Flag<Command> {
  const [, short, long, value] = /^(?:-(\w),? ?)?(?:--(\S+) ?)?(.+)?$/.exec(synopsis) ?? [];
  return { short, long, value, doc, apply: (command, text) => apply(command.options, text, command) };
}

const option = (synopsis: string, doc: string, values: (text: string) => Partial<DaemonOptions>): Flag<Command> =>
  flag(synopsis, doc, (options, text) => Object.assign(options, values(text)));

const system = (synopsis: string, doc: string, values: (text: string) => DaemonOptions["system"]): Flag<Command> =>
  flag(synopsis, doc, (options, text) => Object.assign(options.system, values(text)));

const log = (synopsis: string, doc: string, values: (text: string) => DaemonOptions["log"]): Flag<Command> =>
  flag(synopsis, doc, (options, text) => Object.assign(options.log, values(text)));

const action = (
  synopsis: string,
  doc: string,
  name: Required<Command>["action"]["name"],
  fallback = "",
): Flag<Command> =>
  flag(synopsis, doc, (_options, text, command) =>
    Object.assign(command, { action: { name, argument: text || fallback } }),
  );

const withoutEffect = (synopsis: string, reason: string): Flag<Command> =>
  flag(synopsis, `no effect: ${reason}`, ({ remarks }) =>
    remarks.push(`${synopsis.replace(/ [A-Z]+$/, "")} has no effect: ${reason}`),
  );

const shiftLevel = (synopsis: string, doc: string, step: number): Flag<Command> =>
  flag(synopsis, doc, ({ system }) => {
    const level = LOG_LEVELS.indexOf(system.log_level ?? "info") + step;
    system.log_level = LOG_LEVELS[Math.max(0, Math.min(level, LOG_LEVELS.indexOf("error")))];
  });

function checked(text: string, pattern: RegExp, expected: string): string {
  if (!pattern.test(text)) throw new Error(`expected ${expected}`);
  return text;
}

const NO_RUBY = "it concerns Ruby";
const ALWAYS_COUNTED = "these metrics are always kept";

const FLAGS: readonly Flag<Command>[] = [
  option("-c, --config PATH", `the configuration file (default: ${DEFAULT_CONFIG})`, (configPath) => ({ configPath })),
  option("-i, --inline-config TEXT", "configuration that follows the file; - reads standard input", (inline) => ({
    inline,
  })),
  option("--config-file-type TYPE", "yaml, yml, or guess from the extension (default)", (text) => ({
    configType: checked(text, /^(ya?ml|guess)$/, "yaml, yml or guess"),
  })),
  option("--conf-encoding ENCODING", "the encoding of configuration files (default: utf-8)", (encoding) => ({
    encoding,
  })),
  option("--use-v1-config", "read the v1 syntax (default)", () => ({ v0: false })),
  option("--use-v0-config", "read the v0 syntax", () => ({ v0: true })),
  system("--strict-config-value", "refuse a value that is only partly a number or a boolean", () => ({
    strict_config_value: true,
  })),
  option("--dry-run", "check the configuration and exit", () => ({ dryRun: true })),
  flag("-p, --plugin DIR", `add a folder of JavaScript plugins (default: ${DEFAULT_PLUGINS})`, (options, folder) =>
    options.pluginFolders.push(folder),
  ),
  option("-d, --daemon PIDFILE", "run in the background, with the process id in this file", (pidFile) => ({ pidFile })),
  system("--workers NUM", "how many workers run", (text) => ({
    workers: readInteger(checked(text, /^[1-9]\d*$/, "a number above 0"), STRICTLY),
  })),
  flag("--admin [ADDRESS]", "serve the status page, top and tap (default: 127.0.0.1:24480)", (options, endpoint) => {
    options.admin = { ...options.admin, endpoint: endpoint || "on" };
  }),
  flag("--admin-token-file PATH", "the file with the token that --admin asks for", (options, tokenFile) => {
    options.admin = { ...options.admin, tokenFile };
  }),
  option("--no-supervisor", "allow only one worker, which needs no supervisor", () => ({ standalone: true })),
  option("--user USER", "run as this user", (user) => ({ user })),
  option("--group GROUP", "run with this group", (group) => ({ group })),
  option("--umask UMASK", "the umask, in octal", (text) => ({
    umask: Number.parseInt(checked(text, /^0*[0-7]{1,3}$/, "an octal number such as 027"), 8),
  })),
  system("--without-source", "start no input, so that buffers only drain", () => ({ without_source: true })),
  system("--with-source-only", "run only inputs and store their events until SIGWINCH", () => ({
    with_source_only: true,
  })),
  log("-o, --log PATH", "write the log to this file", (path) => ({ path })),
  log("--log-rotate-age AGE", "daily, weekly, monthly, or how many log files to keep", (text) => ({
    rotate_age: readRotateAge(text),
  })),
  log("--log-rotate-size BYTES", "rotate the log file past this size", (text) => ({
    rotate_size: readSize(text, STRICTLY),
  })),
  shiftLevel("-v, --verbose", "log more (-v: debug, -vv: trace)", -1),
  shiftLevel("-q, --quiet", "log less (-q: warn, -qq: error)", 1),
  system("--log-event-verbose", "emit the log as events also while plugins stop", () => ({ log_event_verbose: true })),
  system("--emit-error-log-interval SECONDS", "the least time between warnings about failed events", (text) => ({
    emit_error_log_interval: readDuration(text, STRICTLY),
  })),
  system("--suppress-repeated-stacktrace [VALUE]", "log a stack trace only if it differs from the last", (text) => ({
    suppress_repeated_stacktrace: !/^(false|no)$/.test(checked(text, /^(|true|yes|false|no)$/, "true or false")),
  })),
  system("--suppress-config-dump", "leave the configuration out of the log", () => ({ suppress_config_dump: true })),
  action("-s, --setup [DIR]", "put a first configuration into the folder and exit", "setup", dirname(DEFAULT_CONFIG)),
  action("--show-plugin-config PLUGIN", "list the parameters of a plugin, such as input:tail, and exit", "show-plugin"),
  action("--version", "print the version and exit", "version"),
  action("-h, --help", "print this text and exit", "help"),
  withoutEffect("-I PATH", NO_RUBY),
  withoutEffect("-r NAME", NO_RUBY),
  withoutEffect("-g, --gemfile GEMFILE", NO_RUBY),
  withoutEffect("-G, --gem-path PATH", NO_RUBY),
  withoutEffect("--under-supervisor", "the supervisor starts its workers by itself"),
  withoutEffect("--disable-shared-socket", "workers share ports without a socket file"),
  withoutEffect("--enable-input-metrics", ALWAYS_COUNTED),
  withoutEffect("--disable-input-metrics", ALWAYS_COUNTED),
  withoutEffect("--enable-size-metrics", ALWAYS_COUNTED),
];

export async function usage(): Promise<string> {
  const { COMMANDS, describeCommands } = await import("../commands/table.js");
  return [
    "Usage: fluentd-ts [options]            runs a configuration, as in fluentd-ts -c fluent.conf",
    "       fluentd-ts COMMAND [options]    each command has its own --help",
    "",
    "Commands:",
    ...describeCommands(COMMANDS),
    "",
    "Options:",
    ...describeFlags(FLAGS),
  ].join("\n");
}

export function readCommand(args: readonly string[]): Command {
  const command: Command = {
    options: { configPath: DEFAULT_CONFIG, pluginFolders: [DEFAULT_PLUGINS], system: {}, log: {}, remarks: [] },
  };
  parseFlags(FLAGS, args, command);
  return command;
}
