import { readFileSync } from "node:fs";
import { FLUENTD_VERSION } from "../../config/fluentd-version.js";
import { Daemon } from "../../daemon/daemon.js";
import { Logging } from "../../daemon/logging.js";
import { takeHandover } from "../../daemon/options.js";
import { exitOnSignals } from "../../daemon/signals.js";
import { VERSION } from "../../daemon/version.js";
import { messageOf } from "../../log/errors.js";
import { type Command, readCommand, usage } from "./flags.js";

function exitAfter(stream: NodeJS.WriteStream, text: string, status: number): void {
  stream.on("error", () => {}).write(`${text}\n`, () => process.exit(status));
}

/** What a command that runs no pipeline prints; undefined for the others. */
async function textOf({ action, options }: Command): Promise<string | undefined> {
  if (action?.name === "help") return usage();
  if (action?.name === "version") return `fluentd-ts ${VERSION} (compatible with fluentd ${FLUENTD_VERSION})`;
  if (action?.name === "setup") return (await import("./setup.js")).setUp(action.argument);
  if (action?.name !== "show-plugin") return undefined;
  return (await import("./show-plugin.js")).showPlugin(action.argument, options);
}

async function run({ options }: Command): Promise<void> {
  const handover = takeHandover();
  if (options.inline === "-") options.inline = handover ? handover.inline : readFileSync(0, "utf8");
  if (handover?.role === "worker") return (await import("../../daemon/worker-process.js")).runWorkerProcess(options);
  if (options.pidFile !== undefined && !options.dryRun && !handover) {
    exitOnSignals();
    await (await import("./detach.js")).detach(options);
    process.exit(0);
  }
  const logging = await Logging.open(options, false);
  if (options.dryRun) {
    exitOnSignals();
    const { dryRun } = await import("../../daemon/dry-run.js");
    const refusal = await dryRun(options, logging).catch((error) => logging.refusal(error));
    await logging.log.finish();
    process.exit(refusal ? 1 : 0);
  }
  const detached = handover && (await import("./detach.js"));
  new Daemon(options, logging).start(detached?.reportStart);
}

export async function main(args: readonly string[]): Promise<void> {
  try {
    const command = readCommand(args);
    const text = await textOf(command);
    if (text === undefined) await run(command);
    else exitAfter(process.stdout, text, 0);
  } catch (error) {
    exitAfter(process.stderr, `error: ${messageOf(error)}`, 1);
  }
}
