// One child process, and the input that it is not known to have answered.
// A command does not say what a line of its output answers, and it may drop, multiply or buffer lines.
import { setTimeout as sleep } from "node:timers/promises";
import type { Context } from "fluentd-ts/plugin";
import type { Child, Exit, Processes } from "fluentd-ts/plugin/process";
import type { CommandOutput } from "../../common/exec/output.js";
import type { Answers } from "./answers.js";
import type { Input, Piece } from "./input.js";

export interface Command {
  readonly context: Context;
  readonly children: Processes;
  readonly command: string;
  /** Seconds that a child may be stuck. */
  readonly timeout: number;
  readonly input: Input;
  readonly answers: Answers;
  newOutput(): CommandOutput;
  /** Whether it prints one message for each that it reads, so that counting tells what is answered. */
  oneForOne?: boolean;
  /** Set once the daemon has begun to stop. */
  ending?: boolean;
}

/** A child that has printed as much as it read is done after this long a silence, and any other after the second. */
const EVEN_MS = 200;
const QUIET_MS = 1000;
/** A child that ends this soon after its input was only waiting for more, whatever its status: grep may give 1. */
const PROMPT_MS = 500;
/** How long a child that owes nothing gets to end once its input has. */
const FINISH_MS = 2000;
/** Input counts as answered, too, once this much has followed it or it is this old: far more than a pipe holds. */
const WINDOW_SIZE = 1 << 20;
const WINDOW_MS = 300_000;
const CHECK_MS = 50;

export class Run {
  /** Resolves when the child has ended, with the messages that it left unanswered. */
  ended!: Promise<Piece[]>;
  exit: Exit | undefined;
  /** Whether the child lasted until its input ended. */
  lasted = false;
  private child!: Child;
  private readonly output: CommandOutput;
  /** `through` counts the messages given up to the end of the piece; `at` is when the pipe took it. */
  private readonly window: { piece: Piece; through: number; at: number }[] = [];
  private windowSize = 0;
  private given = 0;
  private activeAt = performance.now();
  private inputEndedAt: number | undefined;
  private writing = false;
  /** Set while the child's events wait for room, which stalls it through no fault of its own. */
  private heldUp = false;
  private checking: NodeJS.Timeout | undefined;

  private constructor(private readonly command: Command) {
    this.output = command.newOutput();
  }

  static async start(command: Command): Promise<Run> {
    const run = new Run(command);
    const output = (bytes: Buffer): Promise<void> => run.read(bytes);
    run.child = await command.children.start({ command: command.command, input: true, output });
    run.ended = run.child.ended.then((exit) => run.conclude(exit));
    return run;
  }

  get pid(): number {
    return this.child.pid;
  }

  get answered(): number {
    return this.output.messages;
  }

  private get silence(): number {
    return this.heldUp ? 0 : performance.now() - this.activeAt;
  }

  private async read(bytes: Buffer): Promise<void> {
    this.heldUp = true;
    await this.output.data(bytes);
    this.heldUp = false;
    this.activeAt = performance.now();
    if (this.answered > this.given) this.command.oneForOne = false;
    this.releaseAnswered();
  }

  /** Call it only while `exit` is unset. False when the child took the piece only in part, and has ended. */
  async give(piece: Piece): Promise<boolean> {
    this.given += piece.count;
    const entry = { piece, through: this.given, at: Infinity };
    this.window.push(entry);
    this.windowSize += piece.bytes.length;
    this.activeAt = performance.now();
    this.writing = true;
    this.checkLater();
    try {
      await this.child.write(piece.bytes);
      entry.at = performance.now();
      this.activeAt = entry.at;
      this.writing = false;
      this.releaseAnswered();
      return true;
    } catch {
      this.writing = false;
      // It may only have closed its input, and still be printing.
      await this.endInput();
      return false;
    }
  }

  private checkLater(): void {
    this.checking ??= setTimeout(
      () => {
        this.checking = undefined;
        if (this.exit) return;
        this.check();
        if (this.window.length > 0 || this.writing || this.inputEndedAt !== undefined) this.checkLater();
      },
      this.silence < QUIET_MS ? EVEN_MS : QUIET_MS,
    );
  }

  private check(): void {
    const { command, silence } = this;
    const { timeout, context } = command;
    if (this.given > 0 && this.answered === this.given && silence >= EVEN_MS) command.oneForOne ??= true;
    this.releaseAnswered();
    const ending = this.inputEndedAt !== undefined;
    const limit = ending && this.window.length === 0 ? FINISH_MS : timeout * 1000;
    if (silence < limit || !(this.writing || ending)) return;
    if (!ending) context.log.warn(`the child process took no input for ${timeout} s (limit: command_timeout)`);
    this.activeAt = performance.now();
    void this.child.stop();
  }

  private releaseAnswered(): void {
    const { window, command } = this;
    const counted = command.oneForOne ? this.answered : 0;
    const old = performance.now() - WINDOW_MS;
    while (window.length > 0) {
      const [{ piece, through, at }] = window;
      const followed = !this.writing && this.windowSize - piece.bytes.length >= WINDOW_SIZE;
      if (through > counted && !followed && (at > old || this.heldUp)) return;
      window.shift();
      this.windowSize -= piece.bytes.length;
      command.input.release(piece, command.answers.safe);
    }
  }

  /** Ends the input once the child is quiet: only then does its exit tell whether it had finished or failed. */
  async finish(quietMs?: number): Promise<Piece[]> {
    const wanted = (): number => {
      if (this.answered !== this.given) return QUIET_MS;
      return this.window.length > 0 ? EVEN_MS : 0;
    };
    while (!this.exit && this.silence < (quietMs ?? wanted())) await sleep(CHECK_MS);
    if (!this.exit) {
      this.check();
      this.lasted = true;
    }
    return this.endInput();
  }

  /** Whether the command keeps running when it has nothing to do. */
  async idles(): Promise<boolean> {
    await this.finish(QUIET_MS);
    return this.lasted;
  }

  private endInput(): Promise<Piece[]> {
    this.activeAt = performance.now();
    this.inputEndedAt ??= this.activeAt;
    this.child.endInput();
    this.checkLater();
    return this.ended;
  }

  private async conclude(exit: Exit): Promise<Piece[]> {
    const { command, window, inputEndedAt = 0 } = this;
    const prompt = performance.now() - inputEndedAt < PROMPT_MS;
    this.exit = exit;
    clearTimeout(this.checking);
    await this.output.end(exit);
    const even = this.answered === this.given;
    const complete = this.lasted ? exit.ok || (prompt && !exit.killed) : exit.ok && even;
    if (complete && even && this.given > 0) command.oneForOne ??= true;
    const pieces = window.splice(0).map(({ piece }) => piece);
    const release = (piece: Piece): void => command.input.release(piece, command.answers.safe);
    if (complete) {
      pieces.forEach(release);
      return [];
    }
    const messages = pieces.flatMap((piece) => command.input.split(piece));
    const counted = messages.splice(0, messages.length - (this.given - this.answered));
    // Where counting proves nothing, what is probably a repeat at least does not delay the rest.
    if (!command.oneForOne) return messages.concat(counted);
    counted.forEach(release);
    return messages;
  }
}
