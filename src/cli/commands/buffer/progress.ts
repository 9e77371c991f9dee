// A progress bar on standard error. It appears only on a terminal, and only once the work has proved long.
import fs from "node:fs/promises";
import { sizeText } from "../wording.js";
import type { StoredFile } from "./find.js";

const DELAY_MS = 500;
const FRAME_MS = 100;
const BAR_WIDTH = 24;
const ERASE_LINE = "\r\x1b[K";

export class Progress {
  private readonly began = performance.now();
  private readonly sizes = new Map<string, number>();
  private total = 0;
  /** Bytes of the finished files, and of the current one. */
  private finished = 0;
  private current = 0;
  private drawnAt = 0;
  private visible = false;

  private constructor(private readonly enabled: boolean) {}

  static async over(files: readonly StoredFile[], wanted = true): Promise<Progress> {
    const progress = new Progress(wanted && process.stderr.isTTY === true && process.env.TERM !== "dumb");
    for (const { path } of progress.enabled ? files : []) {
      const size = (await fs.stat(path).catch(() => undefined))?.size ?? 0;
      progress.sizes.set(path, size);
      progress.total += size;
    }
    process.on("exit", () => progress.clear());
    return progress;
  }

  readonly advance = (bytes: number): void => {
    this.current += bytes;
    this.draw();
  };

  finish({ path }: StoredFile): void {
    this.finished += this.sizes.get(path) ?? 0;
    this.current = 0;
    this.draw();
  }

  /** Call it before printing anything. */
  clear(): void {
    if (this.visible) process.stderr.write(ERASE_LINE);
    this.visible = false;
  }

  private draw(): void {
    const elapsed = performance.now() - this.began;
    if (!this.enabled || elapsed < DELAY_MS || (this.visible && elapsed < this.drawnAt + FRAME_MS)) return;
    const done = Math.min(this.finished + this.current, this.total);
    const share = done / (this.total || 1);
    const bar = "#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
    const left = share > 0 ? `, ${Math.ceil((elapsed / share - elapsed) / 1000)} s left` : "";
    const line = `[${bar}] ${Math.floor(share * 100)}% of ${sizeText(this.total)}${left}`;
    process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    this.drawnAt = elapsed;
    this.visible = true;
  }
}
