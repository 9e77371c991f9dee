// The live form of `top`: it takes over the terminal, and gives it back however it ends.
import { emitKeypressEvents, type Key } from "node:readline";
import type { Status } from "../../../admin/shared/status.js";
import { duration } from "../../../admin/shared/units.js";
import { handleSignals } from "../../../daemon/signals.js";
import { messageOf } from "../../../log/errors.js";
import type { Terminal } from "../terminal.js";
import { fitted, type Line, viewOf, wrap } from "./view.js";

/** The other screen, without a cursor, and without wrapping, which wide characters would cause. */
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE = "\x1b[?7h\x1b[?25h\x1b[?1049l";
const REFRESH_MS = 1000;
const BLANK: Line = { text: "" };

export class Screen {
  private outage: string | undefined;
  private answeredAt = performance.now();
  private offset = 0;
  private page = 1;

  constructor(
    private status: Status,
    private readonly terminal: Terminal,
  ) {}

  /** Resolves when the user quits. */
  show(refresh: () => Promise<Status>): Promise<void> {
    const { stdin, stdout } = process;
    stdout.write(ENTER);
    process.once("exit", () => stdout.write(LEAVE));
    stdout.on("resize", () => this.draw());
    this.poll(refresh);
    return new Promise((quit) => {
      handleSignals({ SIGINT: quit, SIGTERM: quit, SIGHUP: quit, SIGQUIT: quit });
      if (!stdin.isTTY) return;
      emitKeypressEvents(stdin.setRawMode(true));
      stdin.on("keypress", (_, { name = "", ctrl }: Key) =>
        name === "q" || (ctrl && name === "c") ? quit() : this.scroll(name),
      );
    });
  }

  private poll(refresh: () => Promise<Status>): void {
    this.draw();
    setTimeout(async () => {
      try {
        this.status = await refresh();
        this.outage = undefined;
        this.answeredAt = performance.now();
      } catch (error) {
        [this.outage] = messageOf(error).split(". ");
      }
      this.poll(refresh);
    }, REFRESH_MS);
  }

  private scroll(key: string): void {
    const { page } = this;
    const steps = { up: -1, k: -1, down: 1, j: 1, pageup: -page, pagedown: page, space: page, home: -1e9, end: 1e9 };
    this.offset += steps[key as keyof typeof steps] ?? 0;
    this.draw();
  }

  private draw(): void {
    const width = process.stdout.columns || 80;
    const height = process.stdout.rows || 24;
    const { summary, problems, heading, rows } = viewOf(this.status, width);
    const age = duration((performance.now() - this.answeredAt) / 1000);
    const news = this.outage
      ? wrap(`The daemon is unreachable: ${this.outage}. These figures are ${age} old.`, width, "", "red")
      : problems;
    // The table keeps at least half of what is left, if it needs that much.
    const free = height - summary.length - 4;
    const newsRoom = Math.max(free - rows.length, Math.ceil(free / 2), 2);
    const more: Line = { text: "… top --once prints all problems", style: "dim" };
    const top = [...summary, BLANK, ...(news.length > newsRoom ? [...news.slice(0, newsRoom - 1), more] : news), BLANK];
    this.page = Math.max(height - top.length - 2, 1);
    this.offset = Math.max(0, Math.min(this.offset, rows.length - this.page));
    const shown = rows.slice(this.offset, this.offset + this.page);
    const range = `${this.offset + 1}-${this.offset + shown.length} of ${rows.length} · arrows scroll · `;
    const footer: Line = { text: `${shown.length < rows.length ? range : ""}q quits`, style: "dim" };
    const lines = [...top, heading, ...shown, footer].slice(0, height).map((line) => {
      const { text, style } = fitted(line, width);
      return `\x1b[2K${style ? this.terminal.paint(style, text) : text}`;
    });
    process.stdout.write(`\x1b[H${lines.join("\r\n")}${lines.length < height ? "\r\n\x1b[J" : ""}`);
  }
}
