// ENV, Socket, Process, Etc, and commands in backticks.
import { availableParallelism, hostname, networkInterfaces } from "node:os";
import { codeOf } from "../../log/errors.js";
import { asName, asText } from "../runtime/arguments.js";
import { Enumerable, ObjectClass, RClass, topConstants, type Val } from "../runtime/classes.js";
import { send } from "../runtime/dispatch.js";
import { ArgumentError, raise, SystemCallError } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { state } from "../runtime/state.js";
import { float, RData, RString, str, UTF8 } from "../runtime/values.js";
import { raiseSystemError } from "./file.js";
import { hashReaders } from "./hash.js";
import { IPAddr } from "./ipaddr.js";

const COMMAND_OUTPUT_LIMIT = 32 << 20;

const variable = (name: Val): string | undefined =>
  Object.hasOwn(process.env, asText(name)) ? process.env[asText(name)] : undefined;
const environment = (): RHash =>
  RHash.of(Object.entries(process.env).map(([name, value = ""]) => [str(name), str(value)]));

const Environment = new RClass("Environment", Enumerable, ObjectClass);
topConstants.set("ENV", new RData(Environment, null));
for (const [names, method] of Object.entries(hashReaders))
  Environment.define({ [names]: (_, args, block) => method(environment(), args, block) });
Environment.define({
  "[]": (_, [name]) => variable(name),
  fetch: (_, args, block) => variable(args[0]) ?? hashReaders.fetch(new RHash(), args, block),
  "key? has_key? include? member?": (_, [name]) => variable(name) !== undefined,
  // Error messages show their receiver, and must not show secrets.
  "to_s inspect": () => "ENV",
});

const Addrinfo = new RClass("Addrinfo", ObjectClass).define<RData<Val>>({
  ip_address: ({ data }) => send(data, "to_s"),
  "ipv4?": ({ data }) => send(data, "ipv4?"),
  "ipv6?": ({ data }) => send(data, "ipv6?"),
  "ipv4_private?": ({ data }) => send(data, "ipv4?") && send(data, "private?"),
  "ipv4_loopback?": ({ data }) => send(data, "ipv4?") && send(data, "loopback?"),
  "ipv6_loopback?": ({ data }) => send(data, "ipv6?") && send(data, "loopback?"),
  "ipv6_linklocal?": ({ data }) => send(data, "ipv6?") && send(data, "link_local?"),
});

function addresses(): Val[] {
  const all = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  return all
    .sort((a, b) => a.family.localeCompare(b.family))
    .map(({ address }) => new RData(Addrinfo, send(IPAddr, "new", [str(address)])));
}

new RClass("Socket").defineStatic({ gethostname: () => hostname(), ip_address_list: addresses });
new RClass("Etc").defineStatic({ nprocessors: () => availableParallelism() });

const CLOCK_UNITS = new Map([
  ["second", 1_000_000_000n],
  ["millisecond", 1_000_000n],
  ["microsecond", 1000n],
  ["nanosecond", 1n],
]);

function clock([id, unit]: Val[]): Val {
  const nanos = id === 0 ? BigInt(Date.now()) * 1_000_000n : process.hrtime.bigint();
  if (unit === undefined) return float(Number(nanos) / 1e9);
  return send(nanos, "/", [CLOCK_UNITS.get(asName(unit)) ?? raise(ArgumentError, `unexpected unit: ${asName(unit)}`)]);
}

new RClass("Process").defineConstants({ CLOCK_REALTIME: 0, CLOCK_MONOTONIC: 1 }).defineStatic({
  pid: () => process.pid,
  ppid: () => process.ppid,
  uid: () => process.getuid?.(),
  gid: () => process.getgid?.(),
  clock_gettime: (_, args) => clock(args),
});

const Status = new RClass("Process::Status", ObjectClass).define<RData<number | null>>({
  exitstatus: ({ data }) => data,
  "success?": ({ data }) => data === 0,
});

const NEEDS_SHELL =
  /[*?{}[\]<>()~&|\\$;'`"\n#=]|^\s*(exit|exec|cd|\.|:|set|unset|export|eval|read|type|command|ulimit|umask)(\s|$)/;

/** As in Ruby, a plain command runs without a shell, so that a missing one is an error and not an empty string. */
export function runCommand(command: string, timeoutSeconds: number): RString {
  const [file, ...args] = NEEDS_SHELL.test(command) ? ["/bin/sh", "-c", command] : command.trim().split(/\s+/);
  const { stdout, status, error } = process.getBuiltinModule("node:child_process").spawnSync(file, args, {
    stdio: ["ignore", "pipe", "inherit"],
    timeout: timeoutSeconds * 1000,
    killSignal: "SIGKILL",
    maxBuffer: COMMAND_OUTPUT_LIMIT,
  });
  if (codeOf(error) === "ETIMEDOUT") raise(SystemCallError, `the command did not end within ${timeoutSeconds} s`);
  if (error) raiseSystemError(codeOf(error) ?? error.message, file);
  state.lastStatus = new RData(Status, status);
  return RString.ofBytes(stdout, UTF8);
}
