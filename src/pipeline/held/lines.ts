// Lines that a plugin holds after their sender was answered, kept beside a file buffer so that they survive a crash.
import { basename, join } from "node:path";
import { crc32 } from "node:zlib";
import type { Batch } from "../../event/batch.js";
import { NEW_FLOW } from "../../event/flow.js";
import type { Receipt } from "../../event/receipt.js";
import type { Kept } from "../../plugin/context.js";
import type { GraphState } from "../environment.js";
import { ROOT_LABEL } from "../labels.js";
import type { BufferedOutput } from "../outputs.js";
import { FilterStep, type OutputStep, type Router } from "../router.js";
import { HeldFile } from "./file.js";
import type { HeldBatch } from "./records.js";

type Step = FilterStep | OutputStep;

const RESUMED = { ...NEW_FLOW, patient: true, resends: true };
/** How long a sender waits for one disk, before its lines go beside the next buffer. */
const PATIENCE_MS = 1000;

export class HeldLines {
  private readonly files: HeldFile[] = [];
  /** The files that take new lines, and which of them does so now. */
  private readonly homes: HeldFile[] = [];
  private home = 0;
  /** By label and name. */
  private readonly steps = new Map<string, Step>();
  private resumed: (HeldBatch & Kept)[] = [];

  constructor(private readonly state: GraphState) {}

  /** Call it once the buffers hold their locks. New lines go beside the first; any may have some of an earlier run. */
  async open(buffered: readonly BufferedOutput[], steps: readonly Step[]): Promise<void> {
    const { system, log } = this.state;
    for (const { parts } of buffered) {
      const { layout, settings } = parts.config;
      if (!layout) continue;
      // Buffers of several daemons may share a folder, so the name follows from the buffer's own.
      const name = `.${crc32(basename(layout.pattern)).toString(16)}.held`;
      const options = { mode: settings.file_permission ?? system.file_permission, sync: system.fsync };
      for (const folder of [layout.folder, ...(await layout.orphanedFolders())]) {
        const file = new HeldFile(join(folder, name), options, log);
        this.resumed = this.resumed.concat(await file.resume());
        this.files.push(file);
        if (folder === layout.folder) this.homes.push(file);
      }
    }
    if (this.files.length > 0) for (const step of steps) this.admit(step);
  }

  /** A plugin is known by its type, and by how many of that type stand before it in its label. */
  private admit(step: Step): void {
    const { context } = step;
    const { label } = context.seat;
    let ordinal = 1;
    while (this.steps.has(`${label} ${context.type} ${ordinal}`)) ordinal++;
    const plugin = `${context.type} ${ordinal}`;
    this.steps.set(`${label} ${plugin}`, step);
    context.keepHeld = (batch, joined) => this.keep({ label, plugin, joined, batch });
  }

  /** The buffer may belong to another route, whose hung or full disk must not hold up this one. */
  private keep(batch: HeldBatch): Kept {
    const { homes } = this;
    const first = this.home;
    if (homes.length === 1) return homes[0].keep(batch);
    const copies: Kept[] = [];
    let timer: NodeJS.Timeout | undefined;
    let unwritten: HeldBatch | undefined = batch;
    const written = new Promise<void>((resolve) => {
      const tryNext = (): void => {
        const home = (first + copies.length) % homes.length;
        const copy = homes[home].keep(unwritten as HeldBatch);
        if (copies.push(copy) < homes.length) timer = setTimeout(tryNext, PATIENCE_MS).unref();
        void copy.written.then(() => {
          if (!unwritten) return resolve();
          unwritten = undefined;
          clearTimeout(timer);
          if (home !== first) this.home = home;
          for (const other of copies) if (other !== copy) other.release();
          resolve();
        });
      };
      tryNext();
    });
    const release = (): void => {
      unwritten = undefined;
      clearTimeout(timer);
      for (const copy of copies) copy.release();
    };
    return { written, size: copies[0].size, release };
  }

  /** Gives what an earlier run held to the plugins again. Call it before the inputs start. */
  replay(): void {
    const { log } = this.state;
    const events = this.resumed.reduce((sum, { batch }) => sum + batch.count, 0);
    if (events > 0) log.info("resuming the lines that were held at a crash", { events });
    for (const held of this.resumed.splice(0)) {
      this.feed(held, held.batch.withFlow(RESUMED)).accepted.then(held.release, (error) =>
        log.warn("held lines were not accepted, and stay on disk for the next start", { tag: held.batch.tag, error }),
      );
    }
  }

  private feed({ label, plugin, joined }: HeldBatch, batch: Batch): Receipt {
    const { labels, log } = this.state;
    const router = (labels.get(label) ?? labels.get(ROOT_LABEL)) as Router;
    const step = this.steps.get(`${label} ${plugin}`);
    if (step && !(step instanceof FilterStep)) return (joined ? step.context : step).emit(batch);
    const receipt = step && router.resumeAt(step, batch, joined);
    if (receipt) return receipt;
    log.warn("the plugin that held these lines is no longer on their route, so they are routed anew", {
      plugin,
      label,
      tag: batch.tag,
      events: batch.count,
    });
    return router.emit(batch);
  }

  async close(): Promise<void> {
    await Promise.all(this.files.map((file) => file.close()));
  }
}
