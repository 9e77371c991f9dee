import { setTimeout as sleep } from "node:timers/promises";
import type { Chunk } from "fluentd-ts/plugin";
import { resend } from "./resend.js";
import { type Command, Run } from "./run.js";

const RESPAWN_MS = 200;

/** One long-lived child, and its replacements. */
export class Worker {
  /** False once a child has died that may not be replaced. */
  healthy = true;
  private run: Run | undefined;
  /** Settles when the latest child has ended, what it left is answered, and any replacement has started. */
  private over: Promise<void> = Promise.resolve();
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly command: Command,
    private respawns: number,
  ) {}

  async start(): Promise<void> {
    this.run = await Run.start(this.command);
    this.over = this.follow(this.run);
  }

  private async follow(run: Run): Promise<void> {
    const { command } = this;
    const unanswered = await run.ended;
    if (command.answers.closed) return;
    if (!run.lasted) {
      command.context.log.warn("the child process has ended", { pid: run.pid, cause: `it ${run.exit?.description}` });
    }
    if (unanswered.length > 0) await resend(command, unanswered);
    if (!run.lasted) await this.respawn();
    if (this.run === run) this.run = undefined;
  }

  private async respawn(): Promise<void> {
    const { context } = this.command;
    while (this.respawns > 0) {
      this.respawns--;
      await sleep(RESPAWN_MS);
      if (this.command.ending) return;
      context.log.info("respawning child process", { respawns_left: this.respawns });
      try {
        return await this.start();
      } catch (error) {
        context.log.error("cannot run the command", { error });
      }
    }
    this.healthy = false;
  }

  /** Chunks take turns, so that their lines do not mix. */
  private inTurn(work: () => Promise<void>): Promise<void> {
    const working = this.turn.then(work);
    this.turn = working.catch(() => {});
    return working;
  }

  write(chunk: Chunk): Promise<void> {
    return this.inTurn(() => this.command.input.feed(chunk, () => this.living()));
  }

  /** A child that takes input. During a stop, one is started only when there is some. */
  private async living(): Promise<Run> {
    while (!this.run || this.run.exit) {
      if (this.command.answers.closed) throw new Error("the output has stopped");
      if (!this.healthy) throw new Error("the child process has ended; see child_respawn");
      await (this.run ? this.over : this.start());
    }
    return this.run;
  }

  /** Ends the child's input, and takes what it still prints. */
  finish(): Promise<void> {
    this.command.ending = true;
    return this.inTurn(async () => {
      await this.run?.finish();
      await this.over;
    });
  }
}
