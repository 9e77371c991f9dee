import { ConfigError, codeOf, describePosition, messageOf, StartError } from "../log/errors.js";
import type { Lifecycle } from "../plugin/define.js";
import type { PluginContext } from "./context.js";
import type { Deadline } from "./deadline.js";

/** Takes a plugin and its helpers through start, stop and close. */
export class RunningPlugin {
  private started = false;

  constructor(
    readonly context: PluginContext,
    private readonly instance: Lifecycle,
  ) {}

  async start(deadline: Deadline): Promise<void> {
    this.started = true;
    try {
      const { context } = this;
      const late = (error: unknown): void => context.log.error("the input cannot start until a reload", { error });
      // No plugin depends on an input, so the others need not wait for one that hangs.
      const begun = context.kind === "input" ? context.unlessStalled(this.begin(), late) : this.begin();
      await deadline.meet("starting the plugin", begun);
    } catch (error) {
      throw located(error, this.context);
    }
  }

  private async begin(): Promise<void> {
    const { hooks, stopping } = this.context;
    for (const task of hooks.start) if (!stopping.aborted) await task();
    if (!stopping.aborted) await this.instance.start?.();
    // It was given up on meanwhile, and nobody else would undo what it has opened since.
    if (stopping.aborted) await this.stop().then(() => this.close());
  }

  get drains(): boolean {
    return this.started && this.instance.drain !== undefined;
  }

  drain(): Promise<void> {
    return this.finish("drain");
  }

  async stop(): Promise<void> {
    this.context.endTimers();
    await this.finish("stop");
  }

  close(): Promise<void> {
    return this.finish("close");
  }

  private async finish(phase: "drain" | "stop" | "close"): Promise<void> {
    const { context, instance } = this;
    if (!this.started) return;
    for (const task of [() => instance[phase]?.(), ...(phase === "drain" ? [] : context.hooks[phase])]) {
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
