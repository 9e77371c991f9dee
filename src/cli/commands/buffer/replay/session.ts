// One run of replay: finds each file's output, and keeps the outputs that it has started.
import fs from "node:fs/promises";
import type { ChunkKey } from "../../../../buffer/chunk.js";
import { childrenNamed } from "../../../../config/element.js";
import { type Configuration, readConfiguration } from "../../../../daemon/configuration.js";
import type { DaemonOptions } from "../../../../daemon/options.js";
import { setUmask } from "../../../../daemon/process-settings.js";
import { messageOf } from "../../../../log/errors.js";
import { allStops, oneNamed, outputsAmong, ROUTING_OUTPUTS, type Stop, titleOf } from "../../trial/plugins.js";
import type { Mark, StoredFile } from "../find.js";
import { type Delivering, Destination } from "./destination.js";
import { retire } from "./ledger.js";
import { originOf, workerOf } from "./origin.js";
import { CHECKING_SHARE, type Outcome, type Sending, send } from "./send.js";
import { shipmentOf } from "./shipment.js";

export interface Orders extends Delivering, Sending {
  readonly options: DaemonOptions;
  readonly output: string | undefined;
  readonly key: ChunkKey;
  readonly salvage: boolean;
}

export type Report = Outcome & { readonly path: string; output?: string };

const BUFFERLESS = ["null", "stdout", "prometheus"];

const makesChunks = ({ node: { type }, element }: Stop): boolean =>
  !ROUTING_OUTPUTS.includes(type) && (!BUFFERLESS.includes(type) || childrenNamed(element, "buffer").length > 0);

const twinKey = ({ node }: Stop, { id, path }: StoredFile, size: number): string => `${node.id} ${id ?? path} ${size}`;

export class Session {
  private readonly outputs: Stop[];
  private readonly chosen: Stop | undefined;
  private readonly destinations = new Map<string, Promise<Destination>>();
  private readonly unreachable = new Set<Stop>();
  /** When retries run out, the daemon saves a file chunk twice: as a backup, and with its .meta. */
  private readonly sent = new Map<string, Mark>();

  constructor(
    private readonly configuration: Configuration,
    private readonly orders: Orders,
  ) {
    const outputs = outputsAmong(allStops(configuration));
    this.outputs = outputs.filter(makesChunks);
    this.chosen = orders.output === undefined ? undefined : oneNamed(outputs, orders.output, "output");
    setUmask(configuration, orders.options);
  }

  private async open(output: Stop, workerId: number): Promise<Destination> {
    const configuration = workerId === 0 ? this.configuration : await readConfiguration(this.orders.options, workerId);
    const own = allStops(configuration).find(({ node }) => node.id === output.node.id) ?? output;
    return Destination.of(own, configuration, workerId, this.orders);
  }

  private destinationOf(output: Stop, file: StoredFile): Promise<Destination> {
    const workerId = workerOf(output, file);
    const key = `${output.node.id} ${workerId}`;
    const destination = this.destinations.get(key) ?? this.open(output, workerId);
    this.destinations.set(key, destination);
    return destination;
  }

  private async attempt(file: StoredFile, report: Report): Promise<void> {
    const { orders } = this;
    const origin = originOf(this.outputs, file);
    const output = this.chosen ?? origin;
    if (!output)
      throw new Error(`its folder names no output; choose with --output: ${this.outputs.map(titleOf).join(", ")}`);
    report.output = titleOf(output);
    if (this.unreachable.has(output)) throw new Error("not tried, since the output has just failed");
    const destination = await this.destinationOf(output, file);
    const onRead = (bytes: number): void => {
      orders.signal.throwIfAborted();
      orders.advance(bytes * CHECKING_SHARE);
    };
    const wishes = { key: orders.key, salvage: orders.salvage, own: output === origin, placed: !!origin, onRead };
    const shipment = await shipmentOf(file, destination, wishes);
    const twin = twinKey(output, file, shipment.whole.size);
    const mark = this.sent.get(twin);
    if (mark) {
      if (!orders.dryRun) await retire(shipment.content, orders.remove && mark === "replayed" ? "removed" : mark);
      report.result = "duplicate";
      return;
    }
    await send(shipment, destination, orders, report).catch((error) => {
      this.unreachable.add(output);
      throw error;
    });
    if (report.result === "failed" || shipment.damage) return;
    this.sent.set(twin, report.reason ? "partly-replayed" : "replayed");
  }

  /** Takes note of a file that an earlier replay has marked, so that its twin is not sent. */
  async remember(file: StoredFile): Promise<void> {
    const output = file.kind === "backup" && file.mark === "replayed" && (this.chosen ?? originOf(this.outputs, file));
    // A backup is never compressed, so its size is that of its content.
    if (output) this.sent.set(twinKey(output, file, (await fs.stat(file.path)).size), "replayed");
  }

  /** `holder` is a process that has the file open. */
  async replay(file: StoredFile, holder: string | undefined): Promise<Report> {
    const report: Report = { path: file.path, result: "failed", events: 0, chunks: 0 };
    try {
      if (holder !== undefined) throw new Error(`process ${holder} has it open`);
      await this.attempt(file, report);
    } catch (error) {
      report.result = report.events > 0 ? "partly delivered" : "failed";
      report.reason = messageOf(error);
    }
    return report;
  }

  async close(): Promise<void> {
    for (const opening of await Promise.allSettled(this.destinations.values())) {
      if (opening.status === "fulfilled") await opening.value.close();
    }
  }
}
