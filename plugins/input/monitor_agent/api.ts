// Fluentd's four routes.
import type { Context, Json } from "fluentd-ts/plugin";
import { type HttpAnswer, HttpError, type HttpRoute, type IncomingRequest } from "fluentd-ts/plugin/http-server";
import { FLUENTD_VERSION } from "fluentd-ts/plugin/monitoring";
import { viewOfPlugin } from "../../common/monitoring/plugins.js";
import { ltsvOf, type Report, reportOf } from "./report.js";
import { select } from "./selection.js";

interface ApiSettings {
  readonly include_config: boolean;
  readonly include_retry: boolean;
  readonly include_debug_info: boolean;
}

const json = (value: Json, pretty = false, status = 200): HttpAnswer => ({
  status,
  headers: { "content-type": "application/json" },
  body: JSON.stringify(value, undefined, pretty ? 2 : undefined),
});

export function apiPages(settings: ApiSettings, context: Context): Record<string, HttpRoute["handle"]> {
  // Statistics are for every host, as in Fluentd; the configuration only for this one, unless `bind` says otherwise.
  const trusted = ({ address }: IncomingRequest): boolean => context.given("bind") || /^(127\.|::1$)/.test(address);
  const debugs = (request: IncomingRequest): boolean =>
    settings.include_debug_info && new URLSearchParams(request.query).has("debug");

  async function plugins(request: IncomingRequest): Promise<Report[]> {
    const query = new URLSearchParams(request.query);
    const asked = debugs(request) || query.get("with_ivars")?.split(",");
    const options = {
      retry: settings.include_retry,
      config: settings.include_config && trusted(request),
      variables: settings.include_debug_info && trusted(request) ? asked : undefined,
    };
    return (await select(query, context)).map((plugin) => reportOf(viewOfPlugin(plugin), options));
  }

  function daemon(request: IncomingRequest): Report {
    if (!trusted(request)) throw new HttpError(403, 'other hosts get this only when monitor_agent has a "bind"');
    const root = context.plugins().find(({ kind }) => kind === "router")?.element;
    return {
      pid: process.pid,
      ppid: process.ppid,
      version: FLUENTD_VERSION,
      config_path: root?.position.file ?? null,
      root_dir: context.system.root_dir ?? null,
    };
  }

  return {
    "/api/plugins": async (request) => ({ body: ltsvOf(await plugins(request)) }),
    "/api/plugins.json": async (request) => json({ plugins: await plugins(request) }, debugs(request)),
    "/api/config": (request) => ({ body: ltsvOf([daemon(request)]) }),
    "/api/config.json": (request) => json(daemon(request), debugs(request)),
    "*": () => json({ message: "Not found" }, false, 404),
  };
}
