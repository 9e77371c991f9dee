import type { Server } from "node:http";
import type { Status } from "../admin/shared/status.js";
import type { Inspect } from "../admin/worker/inspector.js";
import type { SystemSettings } from "../config/system.js";
import { StartError } from "../log/errors.js";
import type { Logger } from "../log/logger.js";
import { Deadline } from "../pipeline/deadline.js";
import { AdminSwitch, adminSettings } from "./admin-switch.js";
import { watchConfiguration } from "./config-watcher.js";
import {
  type Configuration,
  maskedDump,
  needingRestart,
  readConfiguration,
  withFixedSettings,
} from "./configuration.js";
import { Ending, STOP_GRACE } from "./ending.js";
import type { Logging } from "./logging.js";
import type { DaemonOptions } from "./options.js";
import { reportRubyPlugins } from "./plugin-folders.js";
import { dropPrivileges, prepareRootDir, setUmask, writePidFile } from "./process-settings.js";
import type { Controls } from "./rpc.js";
import { allFinished, Serial } from "./serial.js";
import { handleSignals } from "./signals.js";
import { type SourceOnlyPhase, sourceOnlyFolder, tidySourceOnly } from "./source-only.js";
import { VERSION } from "./version.js";
import { type Plan, Worker, type WorkerControl } from "./worker.js";

/** Seconds that a supervisor waits beyond the deadline of its workers. */
const SUPERVISOR_GRACE = 3;
const STOPPING = "the daemon is stopping";

export function reportReading({ warnings, added }: Configuration, options: DaemonOptions, log: Logger): void {
  for (const warning of warnings) log.warn(warning);
  log.info("parsing config file is succeeded", { path: options.configPath });
  for (const path of added) log.info("loading additional configuration file", { path });
}

/** The main process: it reads the configuration, takes signals and RPC, and directs one worker or several. */
export class Daemon {
  private readonly log: Logger;
  private readonly ending: Ending;
  private readonly serial = new Serial();
  private readonly admin: AdminSwitch;
  private state: Status["state"] = "starting";
  private reloadFailure: string | undefined;
  private system: SystemSettings;
  private workers: WorkerControl[] = [];
  /** What each worker runs. A worker that died gets this again, whatever the files hold by then. */
  private plans: Plan[] = [];
  private dump = "";
  private rpc: Server | undefined;
  private endWatch: (() => void) | undefined;
  private waitingReload: Promise<string | undefined> | undefined;

  constructor(
    private readonly options: DaemonOptions,
    private readonly logging: Logging,
  ) {
    this.log = logging.logger;
    this.system = logging.defaults;
    const deadline = (): number =>
      this.system.shutdown_timeout + STOP_GRACE + (this.supervising ? SUPERVISOR_GRACE : 0);
    this.ending = new Ending(logging, () => this.shutDown(), deadline);
    this.admin = new AdminSwitch(
      {
        version: VERSION,
        workers: () => this.workers.map((worker) => worker.inspect.bind(worker) as Inspect),
        state: () => (this.ending.begun ? "stopping" : this.state),
        reloadFailure: () => this.reloadFailure,
      },
      this.log,
    );
  }

  private get supervising(): boolean {
    return this.system.workers > 1;
  }

  /** `report` is told when the daemon runs, or why it does not, before the process ends. */
  start(report?: (refusal: string | undefined) => void): void {
    void this.serial.run(async () => {
      try {
        await this.startUp();
        report?.(undefined);
      } catch (error) {
        if (this.ending.begun) return;
        const refusal = this.logging.refusal(error);
        report?.(refusal);
        this.ending.begin(1);
      }
    });
    const { stop, flush, reload } = this.controls;
    const SIGWINCH = (): Promise<void> => this.releaseSourceOnly();
    handleSignals({
      SIGTERM: stop,
      SIGINT: stop,
      SIGQUIT: stop,
      SIGUSR1: flush,
      SIGHUP: reload,
      SIGUSR2: reload,
      SIGWINCH,
    });
  }

  private readonly controls: Controls = {
    stop: () => this.ending.begin(0),
    flush: async () => {
      if (this.supervising) this.logging.reopen();
      await Promise.all(this.workers.map((worker) => worker.flush()));
    },
    // Requests that come while one still waits for its turn are served by that one.
    reload: () => {
      this.waitingReload ??= this.serial.run(async () => {
        this.waitingReload = undefined;
        this.state = "reloading";
        this.reloadFailure = await this.reload();
        this.state = "running";
        return this.reloadFailure;
      });
      return this.waitingReload;
    },
    logDump: () => this.logging.log.document(`dump in-memory config: ${this.dump}`),
    dump: () => (this.system.enable_get_dump ? `${this.dump}\n` : undefined),
  };

  private async startUp(): Promise<void> {
    const { options, logging, log } = this;
    const readAt = Date.now();
    const main = await readConfiguration(options, 0).catch((error) => {
      logging.apply(logging.defaults);
      throw error;
    });
    const { system } = main;
    this.adopt(main);
    for (const remark of options.remarks) log.warn(remark);
    reportReading(main, options, log);
    reportRubyPlugins(options.pluginFolders, log);
    if (options.pidFile !== undefined) writePidFile(options.pidFile);
    dropPrivileges(options, logging.path, log);
    prepareRootDir(system, true);
    log.info(`starting fluentd-ts-${VERSION}`, { pid: process.pid, node: process.versions.node });
    if (system.with_source_only) log.info("only sources run until SIGWINCH", { buffer: sourceOnlyFolder(system) });
    if (system.rpc_endpoint)
      this.rpc = await (await import("./rpc.js")).serveRpc(system.rpc_endpoint, this.controls, log);
    await this.admin.set(await adminSettings(options, system));
    this.workers = await this.makeWorkers();
    await this.switchTo(main, await this.plansFor(main, system.with_source_only ? "holding" : undefined));
    this.watch(main, readAt);
    this.admin.sample();
  }

  private async makeWorkers(): Promise<WorkerControl[]> {
    const { options, logging, log } = this;
    if (!this.supervising) return [new Worker(0, options, logging, () => this.ending.begin(1))];
    const { superviseWorkers } = await import("./supervisor.js");
    const leastDelay = (): number => this.system.restart_worker_interval;
    // A commit may stop a graph and start another, then stop that, and build and start the former again.
    const patience = (): number =>
      this.plans.length === 0
        ? Infinity
        : 3 * this.system.reload_timeout + 2 * (this.system.shutdown_timeout + STOP_GRACE);
    return superviseWorkers(this.system.workers, {
      options,
      log,
      leastDelay,
      patience,
      revive: (id) => this.revive(id),
    });
  }

  private adopt(main: Configuration): void {
    this.logging.apply(main.system);
    this.system = main.system;
    setUmask(main, this.options);
    if (this.supervising && main.system.process_name !== undefined)
      process.title = `supervisor:${main.system.process_name}`;
  }

  /** Each of several workers reads the files for itself, since `#{worker_id}` may be in them. */
  private async plansFor(
    main: Configuration,
    sourceOnly: SourceOnlyPhase | undefined,
    deadline = new Deadline(),
  ): Promise<Plan[]> {
    const readIn = (worker: WorkerControl, id: number): Promise<Configuration> =>
      deadline.meet(`reading the configuration in worker ${id}`, worker.read());
    const read = this.supervising ? await allFinished(this.workers.map(readIn)) : [main];
    return read.map((configuration) => ({ ...withFixedSettings(configuration, this.system), sourceOnly }));
  }

  /** All workers move to their new plans, or none does. Without `main`, the dump stays as it is. */
  private async switchTo(main: Configuration | undefined, plans: Plan[]): Promise<void> {
    const { workers } = this;
    const committed: number[] = [];
    try {
      const secrets = await allFinished(workers.map((worker, id) => worker.prepare(plans[id])));
      if (this.ending.begun) throw new StartError(STOPPING);
      const dump = main ? maskedDump(main, secrets.flat()) : this.dump;
      if (main && !main.system.suppress_config_dump) this.logging.log.document(`using configuration file: ${dump}`);
      await allFinished(workers.map((worker, id) => worker.commit().then(() => committed.push(id))));
      this.dump = dump;
    } catch (error) {
      await Promise.all(workers.map((worker) => worker.discard()));
      if (this.plans.length > 0 && !this.ending.begun) await Promise.all(committed.map((id) => this.goBack(id)));
      throw error;
    }
    this.plans = plans;
    this.state = "running";
    // Only now, so that the first such line means that every port is open.
    await Promise.all(workers.map((worker) => worker.announce()));
  }

  private async runPlan(id: number): Promise<void> {
    await this.workers[id].prepare(this.plans[id]);
    await this.workers[id].commit();
    await this.workers[id].announce();
  }

  private goBack(id: number): Promise<unknown> {
    return this.runPlan(id).catch((error) =>
      this.logging.failure(`worker ${id} cannot return to the former configuration`, error),
    );
  }

  private revive(id: number): Promise<void> {
    return this.serial.run(async () => {
      if (!this.ending.begun) await this.runPlan(id);
    });
  }

  private async reload(): Promise<string | undefined> {
    if (this.ending.begun) return STOPPING;
    const { options, log } = this;
    const readAt = Date.now();
    this.logging.reopen();
    log.info("Reloading new config");
    try {
      const deadline = new Deadline(this.system.reload_timeout);
      const read = await deadline.meet("reading the configuration", readConfiguration(options, 0));
      reportReading(read, options, log);
      const names = needingRestart(read.system, this.system);
      if (names.length > 0) log.warn("these <system> settings keep their values until a restart", { names });
      const main = withFixedSettings(read, this.system);
      const admin = await adminSettings(options, main.system);
      await this.switchTo(main, await this.plansFor(main, this.plans[0].sourceOnly, deadline));
      this.adopt(main);
      this.watch(main, readAt);
      await this.admin.set(admin).catch((error) => this.logging.failure("the admin endpoint stays as it was", error));
      this.admin.sample();
      log.info("the new configuration is now running");
      return undefined;
    } catch (error) {
      if (this.ending.begun) return STOPPING;
      return this.logging.failure("Failed to reload config file, so the former configuration stays", error);
    }
  }

  private watch(main: Configuration, readAt: number): void {
    this.endWatch?.();
    this.endWatch = main.system.watch_config ? watchConfiguration(main, readAt, this.controls.reload) : undefined;
  }

  /** A terminal also sends SIGWINCH, whenever its window is resized. */
  private releaseSourceOnly(): Promise<void> {
    return this.serial.run(async () => {
      if (this.ending.begun || this.plans[0].sourceOnly !== "holding") return;
      const plans = this.plans.map((plan): Plan => ({ ...plan, sourceOnly: "releasing" }));
      await this.switchTo(undefined, plans).then(
        () => this.log.info("with-source-only mode has ended, and stored events are passed on"),
        (error) => this.logging.failure("with-source-only mode goes on, as the outputs cannot start", error),
      );
    });
  }

  /** It does not wait for its turn: a reload that hangs must not keep the buffers from being flushed. */
  private async shutDown(): Promise<void> {
    this.endWatch?.();
    this.rpc?.close();
    await allFinished(this.workers.map((worker) => worker.stop()));
    // Only now, so that an operator can watch the buffers drain.
    await this.admin.close("the daemon has stopped");
    if (this.system.with_source_only) tidySourceOnly(this.system, this.log);
  }
}
