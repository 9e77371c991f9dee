import { KnownError, type Logger } from "fluentd-ts/plugin";
import type { Message } from "./message.js";

export interface Receiver {
  readonly name: string;
  send(message: Message, signal: AbortSignal): Promise<void>;
}

/** Tries the servers in turn until one takes the message, and throws the last one's error if none does. */
export async function deliver(
  message: Message,
  servers: readonly Receiver[],
  signal: AbortSignal,
  log: Logger,
): Promise<void> {
  for (const server of servers) {
    try {
      return await server.send(message, signal);
    } catch (error) {
      // A KnownError is about the chunk, so no other server would fare better.
      if (signal.aborted || error instanceof KnownError || server === servers.at(-1)) throw error;
      log.warn("failed to send a chunk, trying the next server", { server: server.name, error });
    }
  }
  throw new Error("no nodes are available");
}
