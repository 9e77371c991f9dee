import cluster from "node:cluster";
import { exchange } from "../plugin/workers/exchange.js";
import { Channel } from "./channel.js";
import { Ending, STOP_GRACE } from "./ending.js";
import { Logging } from "./logging.js";
import type { DaemonOptions } from "./options.js";
import { handleSignals } from "./signals.js";
import type { SupervisorCalls } from "./supervisor.js";
import { Worker } from "./worker.js";

/** The life of a process that a supervisor started. */
export async function runWorkerProcess(options: DaemonOptions): Promise<void> {
  const logging = await Logging.open(options, true);
  const worker: Worker = new Worker(Number(process.env.SERVERENGINE_WORKER_ID), options, logging, () =>
    ending.begin(1),
  );
  const deadline = (): number => (worker.plan?.system ?? logging.defaults).shutdown_timeout + STOP_GRACE;
  const ending = new Ending(logging, () => worker.stop(), deadline);
  const supervisor = new Channel<SupervisorCalls>(process, "the supervisor", worker);
  exchange.ask = (topic) => supervisor.call("gather", topic);
  process.prependOnceListener("disconnect", () => {
    // Without this, node:cluster would end the process at once, before its buffers are flushed.
    if (cluster.worker) cluster.worker.exitedAfterDisconnect = true;
    logging.logger.error("the supervisor has ended, so this worker stops");
    ending.begin(1);
  });
  // A terminal sends SIGINT and SIGHUP to the whole group; they are the supervisor's to act on.
  handleSignals({ SIGTERM: () => ending.begin(0), SIGUSR1: () => worker.flush() });
  await supervisor.call("ready").catch(() => ending.begin(1));
}
