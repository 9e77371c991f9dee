// One output of a configuration, made and started alone and without its buffer.
import { setTimeout as sleep } from "node:timers/promises";
import type { Chunk } from "../../../../buffer/chunk.js";
import type { Piece } from "../../../../buffer/divide.js";
import { shapeOf } from "../../../../buffer/file/records.js";
import { emptyElement } from "../../../../config/element.js";
import type { Configuration } from "../../../../daemon/configuration.js";
import type { Batch } from "../../../../event/batch.js";
import { BatchBuilder } from "../../../../event/builder.js";
import { messageOf, RetryLaterError, UnrecoverableError } from "../../../../log/errors.js";
import type { LogFields } from "../../../../log/logger.js";
import { errorText } from "../../../../log/render.js";
import type { PluginContext } from "../../../../pipeline/context.js";
import { Deadline } from "../../../../pipeline/deadline.js";
import type { Environment, Trial } from "../../../../pipeline/environment.js";
import { buildGraph, type Graph } from "../../../../pipeline/graph.js";
import type { BufferedOutput } from "../../../../pipeline/outputs.js";
import { environmentFor, type Listener, logLine } from "../../trial/environment.js";
import { type Stop, titleOf } from "../../trial/plugins.js";
import { type Format, formatOf } from "../content.js";

/** Their `write` only hands events to the rest of the pipeline, which does not run here. */
const EMITTING = ["buffer", "exec_filter"];
/** No tag has a space, so what the output emits again is counted as dropped. */
const NO_TAG = "/\\A\\s\\z/";
const LONGEST_WAIT = 60;

/** Events that the destination will not take, however often it is asked. */
export interface Refusal {
  readonly count: number;
  readonly reason: string;
}

export interface Delivering {
  readonly pluginFolders: readonly string[];
  readonly listener: Listener;
  readonly retries: number;
  readonly signal: AbortSignal;
}

const reasonOf = (error: unknown): string => logLine(error instanceof Error ? errorText(error) : messageOf(error));

export class Destination implements Trial {
  buffered!: BufferedOutput;
  /** What the output's own chunks hold. */
  format!: Format;
  private graph!: Graph;
  private environment!: Environment;
  private started: Promise<void> | undefined;
  private refusals: Refusal[] = [];

  private constructor(
    readonly output: Stop,
    private readonly delivering: Delivering,
  ) {}

  static async of(
    output: Stop,
    { root, system }: Configuration,
    workerId: number,
    delivering: Delivering,
  ): Promise<Destination> {
    const destination = new Destination(output, delivering);
    const match = { ...structuredClone(output.element), name: "match", argument: NO_TAG };
    match.children = match.children.filter(({ name }) => name !== "secondary");
    for (const name of ["@label", "weight"]) match.attributes.delete(name);
    const alone = { ...emptyElement("ROOT", root.position), children: [match] };
    const { pluginFolders, listener } = delivering;
    if (system.workers > 1)
      alone.children = [{ ...emptyElement("worker", root.position, `${workerId}`), children: [match] }];
    destination.environment = environmentFor({ system, listener, pluginFolders, workerId, trial: destination });
    destination.graph = await buildGraph(alone, destination.environment);
    [destination.buffered] = destination.graph.parts.buffered;
    if (destination.buffered?.context.element.position !== match.position || EMITTING.includes(output.node.type)) {
      throw new Error(`${titleOf(output)} delivers no chunks itself; name the destination with --output`);
    }
    destination.format = destination.probeFormat();
    return destination;
  }

  /** What the output's buffer would store, and the events that it cannot format. */
  divide(batch: Batch): { pieces: Piece[]; refusals: Refusal[] } {
    this.refusals = [];
    const reject = (_event: unknown, error: unknown): unknown =>
      this.refusals.push({ count: 1, reason: reasonOf(error) });
    return { pieces: this.buffered.divider.divide(batch, reject), refusals: this.refusals };
  }

  private probeFormat(): Format {
    const probe = new BatchBuilder();
    probe.add({ message: "probe" });
    const [piece] = this.divide(probe.finish("probe")).pieces;
    if (!piece) return this.buffered.parts.output.format ? "opaque" : "events";
    const format = formatOf(piece.bytes);
    return format === "events" || format === "json_array" ? format : shapeOf(piece.bytes);
  }

  failed(_plugin: PluginContext, batch: Batch, error: unknown): void {
    this.refusals.push({ count: batch.count, reason: reasonOf(error) });
  }

  dropped(_plugin: PluginContext, count: number, reason: string, message: string, fields?: LogFields): void {
    this.refusals.push({
      count,
      reason: reason === "no_match" ? "the output handed them back" : logLine(message, fields),
    });
  }

  private async start(): Promise<void> {
    for (const plugin of this.graph.parts.running.output) await plugin.start(new Deadline());
  }

  /** Gives what was refused for good. Throws when the destination cannot be reached, even after the retries. */
  async deliver(chunk: Chunk): Promise<Refusal[]> {
    const { retries, signal, listener } = this.delivering;
    this.started ??= this.start();
    await this.started;
    // Kept over the attempts: an output that retries only the rest of a chunk tells of a refusal once.
    this.refusals = [];
    for (let attempt = 0; ; attempt++) {
      signal.throwIfAborted();
      try {
        await this.buffered.parts.destinations.primary(chunk, signal);
        return this.refusals;
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof UnrecoverableError) return [{ count: chunk.count, reason: reasonOf(error) }];
        if (attempt === retries) throw new Error(reasonOf(error));
        const seconds = Math.min(LONGEST_WAIT, error instanceof RetryLaterError ? error.afterSeconds : 2 ** attempt);
        listener.warn(`${reasonOf(error)}; trying again in ${seconds} s`);
        await sleep(seconds * 1000, undefined, { signal }).catch(() => {});
      }
    }
  }

  async close(): Promise<void> {
    await this.graph.stop();
    await this.environment.resources.closeAll();
  }
}
