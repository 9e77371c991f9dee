// `--daemon`: the command starts a copy of itself in a new session, and returns once that runs or has failed.
import { spawn } from "node:child_process";
import { type DaemonOptions, handoverVariables } from "../../daemon/options.js";
import { StartError } from "../../log/errors.js";

interface StartReport {
  readonly refusal?: string;
}

export function detach(options: DaemonOptions): Promise<void> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    env: { ...process.env, ...handoverVariables("detached", options) },
  });
  return new Promise((resolve, reject) => {
    let reason: string | undefined;
    child.once("message", ({ refusal }: StartReport) => {
      if (refusal === undefined) resolve();
      reason = refusal;
    });
    child.once("error", reject);
    child.once("close", (status, signal) =>
      reject(new StartError(reason ?? `the daemon ended with ${signal ?? status}`)),
    );
  });
}

export function reportStart(refusal: string | undefined): void {
  process.send?.({ refusal } satisfies StartReport, () => process.connected && process.disconnect());
}
