// The admin endpoint over the life of the daemon. Nothing in this folder is loaded while it is off.
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "../log/logger.js";
import { Monitor, type Observed } from "./monitor.js";
import { AdminServer } from "./server.js";
import { type AdminSettings, urlOf } from "./settings.js";

export class AdminEndpoint {
  private server: AdminServer | undefined;
  private readonly monitor: Monitor;
  private readonly cannotSample = (error: unknown): void =>
    this.log.warn("the admin endpoint cannot read the plugins", { error });

  constructor(
    private readonly daemon: Observed,
    private readonly log: Logger,
  ) {
    this.monitor = new Monitor(daemon, this.cannotSample);
  }

  /** When it cannot listen as asked, it listens as before and throws. The history stays either way. */
  async serve(settings: AdminSettings): Promise<void> {
    const former = this.server?.settings;
    if (isDeepStrictEqual(settings, former)) return;
    await this.server?.close("the admin endpoint's settings have changed");
    this.server = undefined;
    try {
      await this.listen(settings);
    } catch (error) {
      if (former) await this.listen(former);
      throw error;
    }
  }

  /** Looks at the workers now, so that rates count from here. */
  sample(): void {
    this.monitor.status().catch(this.cannotSample);
  }

  async close(reason: string): Promise<void> {
    this.monitor.close();
    await this.server?.close(reason);
  }

  private async listen(settings: AdminSettings): Promise<void> {
    const server = new AdminServer(settings, this.daemon, this.monitor, this.log);
    const port = await server.listen();
    this.server = server;
    this.log.info("the admin endpoint is listening", { url: urlOf({ host: settings.host, port }) });
  }
}
