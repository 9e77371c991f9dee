import { ConfigError, codeOf, describePosition, messageOf, StartError } from "../log/errors.js";
import type { Lifecycle } from "../plugin/define.js";
import type { PluginContext } from "./context.js";

/** Takes a plugin and its helpers through start, stop and close. */
export class RunningPlugin {
  private started = false;

  constructor(
    readonly context: PluginContext,
    private readonly instance: Lifecycle,
  ) {}

  async start(): Promise<void> {
    const { context } = this;
    this.started = true;
    try {
      for (const task of context.hooks.start) await task();
      await this.instance.start?.();
    } catch (error) {
      throw located(error, context);
    }
  }

  async stop(): Promise<void> {
    this.context.endTimers();
    await this.finish("stop");
  }

  close(): Promise<void> {
    return this.finish("close");
  }

  private async finish(phase: "stop" | "close"): Promise<void> {
    const { context, instance } = this;
    if (!this.started) return;
    for (const task of [() => instance[phase]?.(), ...context.hooks[phase]]) {
      try {
        await task();
      } catch (error) {
        context.log.warn(`unexpected error while calling ${phase} on ${context.kind} plugin`, {
          plugin: context.type,
          error,
        });
      }
    }
  }
}

/** Makes a failure to start, such as a folder that cannot be written, one line that names the section. */
export function located(error: unknown, { element, place }: PluginContext): unknown {
  if (codeOf(error) === undefined || (error instanceof ConfigError && error.position)) return error;
  const where = describePosition(element.position);
  return messageOf(error).startsWith(where) ? error : new StartError(`${where}: ${place}: ${messageOf(error)}`);
}
