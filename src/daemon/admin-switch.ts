// Turns the admin endpoint on and off, and loads it only when something asks for it.
import type { AdminEndpoint } from "../admin/endpoint.js";
import type { Observed } from "../admin/monitor.js";
import type { AdminSettings, AdminWishes } from "../admin/settings.js";
import type { SystemSettings } from "../config/system.js";
import type { Logger } from "../log/logger.js";
import type { DaemonOptions } from "./options.js";

export const adminVariables = ({ env } = process): AdminWishes => ({
  endpoint: env.FLUENT_ADMIN || undefined,
  token: env.FLUENT_ADMIN_TOKEN || undefined,
  tokenFile: env.FLUENT_ADMIN_TOKEN_FILE || undefined,
  allowedHosts: env.FLUENT_ADMIN_ALLOWED_HOSTS || undefined,
});

let variables: AdminWishes | undefined;

/** Undefined when the endpoint is off. It throws when the settings are wrong. */
export async function adminSettings(
  options: DaemonOptions,
  system: SystemSettings,
): Promise<AdminSettings | undefined> {
  variables ??= adminVariables();
  // The commands that plugins run must not inherit it.
  delete process.env.FLUENT_ADMIN_TOKEN;
  const wishes = [options.admin ?? {}, variables];
  if (!system.admin_endpoint && wishes.every(({ endpoint }) => endpoint === undefined)) return undefined;
  return (await import("../admin/settings.js")).resolveSettings(wishes, system);
}

export class AdminSwitch {
  private endpoint: AdminEndpoint | undefined;

  constructor(
    private readonly daemon: Observed,
    private readonly log: Logger,
  ) {}

  async set(settings: AdminSettings | undefined): Promise<void> {
    if (!settings) return this.close("the admin endpoint was turned off");
    this.endpoint ??= new (await import("../admin/endpoint.js")).AdminEndpoint(this.daemon, this.log);
    await this.endpoint.serve(settings);
  }

  sample(): void {
    this.endpoint?.sample();
  }

  async close(reason: string): Promise<void> {
    const { endpoint } = this;
    this.endpoint = undefined;
    await endpoint?.close(reason);
  }
}
