import { within } from "../pipeline/deadline.js";
import { exitBySignal, threadsHang } from "./exit.js";
import type { Logging } from "./logging.js";

/** Seconds beyond `shutdown_timeout` for saving what could not be flushed, and for closing. */
export const STOP_GRACE = 10;
/** Seconds that a reader of the log gets for the last lines. */
const LOG_GRACE = 2;

/** Ends the process once, in order, and within a deadline whatever the plugins do. */
export class Ending {
  private status: number | undefined;

  constructor(
    private readonly logging: Logging,
    private readonly stop: () => Promise<void>,
    private readonly deadline: () => number,
  ) {
    // The daemon waits for a signal even when no plugin has anything to do.
    setInterval(() => {}, 2 ** 30);
    process.on("unhandledRejection", (error) =>
      logging.logger.error("unexpected error in a background task", { error }),
    );
    process.on("uncaughtException", (error) => {
      logging.failure("unexpected error", error);
      this.begin(1);
    });
    process
      .removeAllListeners("warning")
      .on("warning", (warning) => logging.logger.warn(`Node.js: ${warning.message}`));
  }

  get begun(): boolean {
    return this.status !== undefined;
  }

  begin(status: number): void {
    const { begun } = this;
    this.status = Math.max(this.status ?? 0, status);
    if (!begun) void this.finish();
  }

  private async finish(): Promise<void> {
    const seconds = this.deadline();
    try {
      if (
        !(await within(
          seconds,
          this.stop().then(() => true),
        ))
      ) {
        this.logging.logger.error("the stop did not finish in time, so the process ends now", { seconds });
        this.status = 1;
      }
    } catch (error) {
      this.logging.failure("the stop failed", error);
      this.status = 1;
    }
    const written = (): Promise<unknown> => within(LOG_GRACE, this.logging.log.finish());
    await written();
    if (await threadsHang(this.logging.logger)) {
      await written();
      exitBySignal(this.status ?? 0);
    }
    process.exit(this.status);
  }
}
