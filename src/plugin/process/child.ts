import type { Socket } from "node:net";
import { messageOf } from "../../log/errors.js";
import type { Context } from "../context.js";
import { Framer, type FrameSink } from "../framing/index.js";
import { atMost, milliseconds } from "../net/deadline.js";
import type { Launched } from "./launch.js";

export interface ProcessOptions {
  /** A line for /bin/sh, or a program and its arguments. */
  readonly command: string | readonly string[];
  /** Whether the child gets a pipe as its standard input. */
  readonly input?: boolean;
  /** Gets the standard output, which is otherwise discarded. A promise pauses reading until it settles. */
  output?(bytes: Buffer): unknown;
  /** Seconds after which the child is stopped. */
  readonly timeout?: number;
  /** Stops the child. */
  readonly signal?: AbortSignal;
}

export interface Exit {
  /** Whether it ended by itself with status 0. */
  readonly ok: boolean;
  /** Whether it was stopped or ended by a signal, so that its output may break off anywhere. */
  readonly killed: boolean;
  /** For messages, as in "exited with status 1". */
  readonly description: string;
}

export interface Child {
  readonly pid: number;
  /** Resolves when the child has ended and its output is read. */
  readonly ended: Promise<Exit>;
  /** Resolves when the pipe has taken the bytes, so that they may be overwritten. */
  write(bytes: Uint8Array): Promise<void>;
  endInput(): void;
  /** Sends SIGTERM to its process group, and SIGKILL if that is not enough. */
  stop(): Promise<Exit>;
}

export interface Processes {
  /** Rejects when the program cannot be started. Its standard error is logged line by line. */
  start(options: ProcessOptions): Promise<Child>;
}

const TERM_SECONDS = 1.5;
/** How long pipes may stay open after the exit, held by something that the child left running. */
const PIPE_SECONDS = 0.2;
const STDERR_LINE_LIMIT = 2048;

/** Text as one word of a shell command line. */
export const shellWord = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

function logLines(stderr: Socket, pid: number, { log }: Context): Promise<unknown> {
  const report = (bytes: Buffer, start: number, end: number): void => {
    if (end > start) log.warn("child process wrote to stderr", { pid, line: bytes.toString("utf8", start, end) });
  };
  const sink: FrameSink = {
    frame: report,
    oversize: (bytes, start) => report(bytes, start, start + STDERR_LINE_LIMIT),
  };
  const lines = new Framer("lines", STDERR_LINE_LIMIT);
  stderr.on("data", (bytes) => lines.push(bytes, sink)).unref();
  return new Promise((resolve) => stderr.once("close", () => resolve(lines.finish(sink))));
}

class RunningChild implements Child {
  readonly pid: number;
  readonly ended: Promise<Exit>;
  private over = false;
  private stoppedFor: string | undefined;
  private stopping: Promise<Exit> | undefined;

  constructor(
    private readonly launched: Launched,
    private readonly options: ProcessOptions,
    private readonly context: Context,
  ) {
    this.pid = launched.pid;
    this.ended = this.watch();
    if (options.signal?.aborted) void this.stop();
  }

  private async watch(): Promise<Exit> {
    const { timeout, signal: cancellation } = this.options;
    const { exited, stdin, stderr } = this.launched;
    const cancel = (): void => void this.stop();
    const expire = (): void => void this.stop(`was stopped after its timeout of ${timeout} s`);
    const timer = timeout === undefined ? undefined : setTimeout(expire, milliseconds(timeout));
    cancellation?.addEventListener("abort", cancel);
    const logged = logLines(stderr, this.pid, this.context);
    const [{ code, signal }] = await Promise.all([exited, this.readOutput()]);
    this.over = true;
    clearTimeout(timer);
    cancellation?.removeEventListener("abort", cancel);
    stdin?.destroy();
    await atMost(PIPE_SECONDS, logged);
    const natural = signal ? `was killed by ${signal}` : `exited with status ${code}`;
    const killed = signal !== null || this.stoppedFor !== undefined;
    return { ok: code === 0 && !killed, killed, description: this.stoppedFor ?? natural };
  }

  private async readOutput(): Promise<void> {
    try {
      for await (const bytes of this.launched.stdout ?? []) await this.options.output?.(bytes);
    } catch (error) {
      void this.stop(`was stopped because its output could not be handled: ${messageOf(error)}`);
    }
  }

  write(bytes: Uint8Array): Promise<void> {
    const { stdin } = this.launched;
    return new Promise((resolve, reject) => {
      const refused = (): void => reject(new Error("the child process does not read its input any more"));
      if (stdin?.writable) stdin.write(bytes, (error) => (error || stdin.destroyed ? refused() : resolve()));
      else refused();
    });
  }

  endInput(): void {
    this.launched.stdin?.end();
  }

  stop(reason = "was stopped"): Promise<Exit> {
    if (this.over) return this.ended;
    this.stoppedFor ??= reason;
    this.stopping ??= this.terminate();
    return this.stopping;
  }

  private async terminate(): Promise<Exit> {
    this.signalGroup("SIGTERM");
    await atMost(TERM_SECONDS, this.ended);
    // Also for members of the group that outlived its leader.
    this.signalGroup("SIGKILL");
    await atMost(PIPE_SECONDS, this.ended);
    this.launched.stdout?.destroy();
    return this.ended;
  }

  private signalGroup(signal: NodeJS.Signals): void {
    try {
      process.kill(-this.pid, signal);
    } catch {
      // The group is empty.
    }
  }
}

/** Call it in `create`. Children that still run when the plugin closes are stopped. */
export function processes(context: Context): Processes {
  const running = new Set<Child>();
  let closed = false;
  context.gauge("child_processes", () => running.size);
  context.onClose(() => {
    closed = true;
    return Promise.all([...running].map((child) => child.stop()));
  });
  return {
    async start(options) {
      const { command, input = false, output } = options;
      const { launch } = await import("./launch.js");
      const words = typeof command === "string" ? ["/bin/sh", "-c", command] : command;
      const launched = await launch(words, input, output !== undefined).catch((error) => {
        throw new Error(`cannot start a child process: ${messageOf(error)}`);
      });
      const child = new RunningChild(launched, options, context);
      running.add(child);
      void child.ended.then(() => running.delete(child));
      if (closed) void child.stop();
      return child;
    },
  };
}
