// The worker processes of `workers N`. They share ports through node:cluster.
import type { ChildProcess } from "node:child_process";
import cluster from "node:cluster";
import { StartError } from "../log/errors.js";
import type { Logger } from "../log/logger.js";
import { within } from "../pipeline/deadline.js";
import type { WorkerAnswer } from "../plugin/workers/exchange.js";
import { Channel } from "./channel.js";
import type { Configuration } from "./configuration.js";
import { type DaemonOptions, handoverVariables } from "./options.js";
import type { Plan, WorkerControl } from "./worker.js";

/** What a worker may call. */
export interface SupervisorCalls {
  ready(): Promise<void>;
  gather(topic: string): Promise<WorkerAnswer[]>;
}

export interface Supervision {
  readonly options: DaemonOptions;
  readonly log: Logger;
  /** `restart_worker_interval`. */
  leastDelay(): number;
  /** Seconds after which a worker that is changing its plan counts as stuck. */
  patience(): number;
  /** Has the worker run its plan again. */
  revive(workerId: number): Promise<void>;
}

const FIRST_DELAY = 0.1;
const LONGEST_DELAY = 30;
/** A worker that lived this many seconds was healthy, and the delays begin anew. */
const HEALTHY_AFTER = 60;
const ANSWER_TIMEOUT = 5;

interface Incarnation {
  readonly child: ChildProcess;
  readonly channel: Promise<Channel<WorkerControl>>;
  readonly ended: Promise<void>;
  /** Whether it has ever run a graph. */
  committed: boolean;
}

/** The place of one worker. A process is started for it whenever one is needed and there is none. */
class RemoteWorker implements WorkerControl {
  private current: Incarnation | undefined;
  private deaths = 0;
  private timer: NodeJS.Timeout | undefined;
  private stopping = false;
  /** An answer that a stuck worker still owes; it gets no more questions until then. */
  private overdue: Promise<unknown> | undefined;

  constructor(
    private readonly id: number,
    private readonly supervision: Supervision,
    private readonly gather: SupervisorCalls["gather"],
  ) {}

  async read(): Promise<Configuration> {
    return (await this.channel()).call("read");
  }

  async prepare(plan: Plan): Promise<string[]> {
    return this.unlessStuck(this.channel().then((channel) => channel.call("prepare", plan)));
  }

  async commit(): Promise<void> {
    const { current } = this;
    if (!current) throw new StartError(`worker ${this.id} has ended`);
    await this.unlessStuck(current.channel.then((channel) => channel.call("commit")));
    current.committed = true;
  }

  async discard(): Promise<void> {
    await this.unlessStuck(this.ifAlive((channel) => channel.call("discard")));
  }

  async announce(): Promise<void> {
    await this.unlessStuck(this.ifAlive((channel) => channel.call("announce")));
  }

  async flush(): Promise<void> {
    await this.ifAlive((channel) => channel.call("flush"));
  }

  answer(topic: string): Promise<unknown> {
    return this.ask((channel) => channel.call("answer", topic));
  }

  inspect(...call: Parameters<WorkerControl["inspect"]>): Promise<unknown> {
    return this.ask((channel) => channel.call("inspect", ...call));
  }

  private async ask(question: (channel: Channel<WorkerControl>) => Promise<unknown>): Promise<unknown> {
    if (this.overdue) return undefined;
    const asked = this.ifAlive(question).then((answer) => ({ answer }));
    const reply = await within(ANSWER_TIMEOUT, asked);
    if (reply) return reply.answer;
    this.supervision.log.warn("a worker does not answer", { worker: this.id });
    this.overdue = asked.finally(() => {
      this.overdue = undefined;
    });
    return undefined;
  }

  async stop(): Promise<void> {
    this.stopping = true;
    clearTimeout(this.timer);
    const { current } = this;
    current?.child.kill("SIGTERM");
    await current?.ended;
    // A worker that has stopped in order ends by SIGTERM when one of its threads hangs.
    if (current?.committed && current.child.exitCode !== 0 && current.child.signalCode !== "SIGTERM")
      throw new StartError(`worker ${this.id} did not stop cleanly`);
  }

  kill(): void {
    this.current?.child.kill("SIGKILL");
  }

  /** A stuck worker would hold up every later reload and revival. Its death ends the call. */
  private async unlessStuck<T>(call: Promise<T>): Promise<T> {
    const seconds = this.supervision.patience();
    if (!(await within(seconds, Promise.allSettled([call])))) {
      this.supervision.log.error("a worker is stuck, so it is killed", { worker: this.id, seconds });
      this.kill();
    }
    return call;
  }

  /** A worker that dies meanwhile is reported by its exit, so the call gives nothing. */
  private async ifAlive<T>(call: (channel: Channel<WorkerControl>) => Promise<T>): Promise<T | undefined> {
    return this.current?.channel.then(call).catch((error) => {
      this.supervision.log.debug("a call to a worker failed", { worker: this.id, error });
      return undefined;
    });
  }

  private channel(): Promise<Channel<WorkerControl>> {
    if (this.stopping) throw new StartError(`worker ${this.id} is stopping`);
    this.current ??= this.spawn();
    return this.current.channel;
  }

  private spawn(): Incarnation {
    const { id, supervision } = this;
    const born = performance.now();
    const worker = cluster.fork({ ...handoverVariables("worker", supervision.options), SERVERENGINE_WORKER_ID: id });
    const { process: child } = worker;
    const ended = new Promise<void>((resolve) => {
      worker.once("exit", () => resolve());
      worker.on("error", (error) => {
        supervision.log.warn("cannot reach a worker", { worker: id, error });
        if (child.pid === undefined) resolve();
      });
    });
    const channel = new Promise<Channel<WorkerControl>>((resolve, reject) => {
      const calls: SupervisorCalls = { ready: async () => resolve(made), gather: this.gather };
      const made: Channel<WorkerControl> = new Channel(child, `worker ${id}`, calls);
      void ended.then(() => reject(new StartError(`worker ${id} has ended`)));
    });
    void ended.then(() => {
      this.current = undefined;
      if (this.stopping) return;
      if (performance.now() - born > HEALTHY_AFTER * 1000) this.deaths = 0;
      const how = child.signalCode ? `signal ${child.signalCode}` : `status ${child.exitCode}`;
      supervision.log.error(`Worker ${id} exited unexpectedly with ${how}`, { restart_in: this.scheduleRevival() });
    });
    return { child, channel, ended, committed: false };
  }

  /** Gives the delay in seconds. */
  private scheduleRevival(): number {
    const delay = Math.max(this.supervision.leastDelay(), Math.min(FIRST_DELAY * 2 ** this.deaths++, LONGEST_DELAY));
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      // A reload may have brought it back already.
      if (this.current?.committed) return;
      this.supervision.revive(this.id).catch((error) => {
        if (this.stopping) return;
        this.supervision.log.error("a worker cannot start again", { worker: this.id, error });
        if (this.current) this.current.child.kill("SIGTERM");
      });
    }, delay * 1000);
    return delay;
  }
}

export function superviseWorkers(count: number, supervision: Supervision): WorkerControl[] {
  cluster.setupPrimary({ serialization: "advanced" });
  const gather = async (topic: string): Promise<WorkerAnswer[]> => {
    const all = await Promise.all(
      workers.map(async (worker, workerId) => ({ workerId, answer: await worker.answer(topic) })),
    );
    return all.filter(({ answer }) => answer !== undefined);
  };
  const workers: RemoteWorker[] = Array.from({ length: count }, (_, id) => new RemoteWorker(id, supervision, gather));
  // Only a worker that outlasted the deadline of a stop is still there.
  process.on("exit", () => {
    for (const worker of workers) worker.kill();
  });
  return workers;
}
