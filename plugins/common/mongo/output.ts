// What mongo and mongo_replset share.
import { setTimeout as pause } from "node:timers/promises";
import {
  attributeText,
  type Chunk,
  childrenNamed,
  type Element,
  type Output,
  type OutputContext,
  UnrecoverableError,
} from "fluentd-ts/plugin";
import type { Injector } from "fluentd-ts/plugin/fields";
import { importOptional } from "fluentd-ts/plugin/optional";
import { Clients, type Driver } from "./clients.js";
import { Collections, serverCode } from "./collections.js";
import { Encoder } from "./documents.js";
import { Inserter } from "./inserter.js";
import type { Settings } from "./params.js";

const INVALID_NAMESPACE = 73;
/** Unauthorized and AuthenticationFailed, which no election mends. */
const ACCESS_DENIED = new Set<unknown>([13, 18]);
const RETRY_PAUSE_MS = 500;

const overruledTimeKeys = new WeakSet<Element>();

/** Without `<inject>` or `include_time_key`, the Ruby plugin stores the time as `time`, whatever `time_key` says. */
export function implyTimeKey(element: Element): void {
  if (childrenNamed(element, "inject").length > 0 || element.attributes.has("include_time_key")) return;
  if ((attributeText(element, "time_key") ?? "time") !== "time") overruledTimeKeys.add(element);
  element.attributes.set("time_key", { value: "time", position: element.position, implied: true });
}

export async function mongoOutput(settings: Settings & { inject: Injector }, context: OutputContext): Promise<Output> {
  if (overruledTimeKeys.has(context.element))
    context.advise('"time_key" has no effect without "include_time_key true"');
  const [inject] = childrenNamed(context.element, "inject");
  const timeKey = inject && attributeText(inject, "time_key");
  const driver = await importOptional<Driver>("mongodb", `The ${context.type} output`);
  const clients = await Clients.create(driver, settings, context);
  const collections = new Collections(clients, settings, timeKey, context);
  const inserter = new Inserter(driver, new Encoder(driver, settings, timeKey, context), settings.ordered, context);

  async function insert(chunk: Chunk, signal: AbortSignal): Promise<void> {
    for (let retries = 1; ; retries++) {
      try {
        return await inserter.write(chunk, await collections.open(chunk), signal);
      } catch (error) {
        const code = error instanceof driver.MongoServerError ? serverCode(error) : undefined;
        if (code === INVALID_NAMESPACE) throw new UnrecoverableError(String(error));
        if (typeof code !== "number" || ACCESS_DENIED.has(code) || retries > (settings.num_retries ?? 0)) throw error;
        context.log.warn("Failed to operate to Replica Set. Try to retry", { retry_count: retries, error });
        await pause(RETRY_PAUSE_MS, undefined, { signal });
      }
    }
  }

  return {
    write: (chunk, signal) =>
      new Promise((resolve, reject) => {
        // The driver takes no signal, and may go on waiting for a server until it is closed.
        const abort = (): void => reject(signal.reason);
        signal.addEventListener("abort", abort);
        insert(chunk, signal)
          .then(resolve, reject)
          .finally(() => signal.removeEventListener("abort", abort));
      }),
  };
}
