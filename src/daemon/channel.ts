import type { EventEmitter } from "node:events";
import { ConfigError, KnownError, messageOf, StartError } from "../log/errors.js";

type Method = (...args: never[]) => Promise<unknown>;
type Methods<T> = { [K in keyof T]: Method };

interface Failure {
  readonly kind: "config" | "known" | "fault";
  readonly message: string;
  readonly stack?: string;
}

type Message =
  | { readonly call: number; readonly method: string; readonly args: never[] }
  | { readonly reply: number; readonly value?: unknown; readonly failure?: Failure };

/** A child process, or `process` within one. */
export interface Peer extends EventEmitter {
  send?(message: object, sent: (error: Error | null) => void): boolean;
}

const describeFailure = (error: unknown): Failure => ({
  kind: error instanceof ConfigError ? "config" : error instanceof KnownError ? "known" : "fault",
  message: messageOf(error),
  stack: (error as Error | undefined)?.stack,
});

function reviveFailure({ kind, message, stack }: Failure): Error {
  if (kind === "fault") return Object.assign(new Error(message), { stack });
  return kind === "config" ? new ConfigError(message) : new StartError(message);
}

/** Calls between a supervisor and a worker, in both directions. */
export class Channel<Remote extends Methods<Remote>> {
  private readonly open = new Map<number, { resolve(value: never): void; reject(error: Error): void }>();
  private calls = 0;

  constructor(
    private readonly peer: Peer,
    private readonly peerName: string,
    private readonly local: object,
  ) {
    peer.on("message", (message: Message) => this.receive(message));
    peer.once("disconnect", () => {
      for (const call of this.open.keys()) this.abandon(call);
    });
  }

  call<K extends keyof Remote & string>(
    method: K,
    ...args: Parameters<Remote[K]>
  ): Promise<Awaited<ReturnType<Remote[K]>>> {
    const call = ++this.calls;
    return new Promise((resolve, reject) => {
      this.open.set(call, { resolve, reject });
      this.peer.send?.({ call, method, args }, (error) => error && this.abandon(call));
    });
  }

  private abandon(call: number): void {
    this.open.get(call)?.reject(new StartError(`${this.peerName} has ended`));
    this.open.delete(call);
  }

  private async receive(message: Message): Promise<void> {
    if ("reply" in message) {
      const waiter = this.open.get(message.reply);
      this.open.delete(message.reply);
      if (message.failure) waiter?.reject(reviveFailure(message.failure));
      else waiter?.resolve(message.value as never);
    } else if ("call" in message) {
      const outcome = await (this.local as Record<string, Method>)[message.method](...message.args).then(
        (value) => ({ value }),
        (error) => ({ failure: describeFailure(error) }),
      );
      this.peer.send?.({ reply: message.call, ...outcome }, () => {});
    }
  }
}
