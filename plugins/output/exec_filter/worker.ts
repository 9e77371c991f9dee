import type { Chunk, Context } from "fluentd-ts/plugin";
import type { Child, Processes } from "fluentd-ts/plugin/process";
import type { CommandOutput } from "../../common/exec/output.js";

export interface WorkerSettings {
  readonly context: Context;
  readonly children: Processes;
  readonly command: string;
  /** Seconds that the child may refuse input. */
  readonly timeout: number;
  readonly respawns: number;
  newOutput(): CommandOutput;
}

const RESPAWN_SECONDS = 0.2;
/** How long a child gets to finish once its input has ended. */
const FINISH_MS = 2000;
/** Written in steps, so that a slow child differs from a stalled one. */
const STEP = 64 * 1024;

/** One long-lived child, and its replacements. */
export class Worker {
  private child: Child | undefined;
  /** Settles when the latest child has ended and its events are emitted. */
  private done: Promise<void> = Promise.resolve();
  private turn: Promise<unknown> = Promise.resolve();
  private respawns: number;
  private finishing = false;
  /** Set while the child's events wait for room, which stalls it through no fault of its own. */
  private heldUp = false;

  constructor(private readonly settings: WorkerSettings) {
    this.respawns = settings.respawns;
  }

  get healthy(): boolean {
    return this.child !== undefined;
  }

  async start(): Promise<void> {
    const { children, command, context } = this.settings;
    const output = this.settings.newOutput();
    const read = async (bytes: Buffer): Promise<void> => {
      this.heldUp = true;
      await output.data(bytes);
      this.heldUp = false;
    };
    const child = await children.start({ command, input: true, output: read });
    this.child = child;
    this.done = child.ended.then(async (exit) => {
      this.child = undefined;
      if (!this.finishing) {
        context.log.warn("the child process has ended", { pid: child.pid, cause: `it ${exit.description}` });
        this.respawn();
      }
      await output.end(exit);
    });
  }

  private respawn(): void {
    const { context } = this.settings;
    if (this.respawns === 0) return;
    this.respawns--;
    context.after(RESPAWN_SECONDS, async () => {
      context.log.info("respawning child process", { respawns_left: this.respawns });
      await this.start().catch((error) => {
        context.log.error("cannot run the command", { error });
        this.respawn();
      });
    });
  }

  /** Chunks take turns, so that their lines do not mix. */
  write(chunk: Chunk, signal: AbortSignal): Promise<void> {
    const writing = this.turn.then(() => this.feed(chunk, signal));
    this.turn = writing.catch(() => {});
    return writing;
  }

  private async feed(chunk: Chunk, signal: AbortSignal): Promise<void> {
    const { child } = this;
    const { timeout } = this.settings;
    if (!child) throw new Error("the child process has ended");
    let stalled = false;
    const stop = (): void => void child.stop();
    const watchdog = setInterval(
      () => {
        stalled = !this.heldUp;
        if (stalled) stop();
      },
      Math.min(timeout * 1000, 2 ** 31 - 1),
    );
    signal.addEventListener("abort", stop);
    try {
      for await (const block of chunk.blocks()) {
        for (let at = 0; at < block.length; at += STEP) {
          await child.write(block.subarray(at, at + STEP));
          watchdog.refresh();
        }
      }
    } catch (error) {
      // It has part of a chunk, which the retry would run into.
      stop();
      throw stalled ? new Error(`the child process took no input for ${timeout} s (limit: command_timeout)`) : error;
    } finally {
      clearInterval(watchdog);
      signal.removeEventListener("abort", stop);
    }
  }

  /** Ends the child's input, and takes what it still prints. */
  async finish(): Promise<void> {
    const { child } = this;
    this.finishing = true;
    child?.endInput();
    const impatience = setTimeout(() => child?.stop(), FINISH_MS);
    await this.done;
    clearTimeout(impatience);
  }
}
