import { BatchBuilder, boolean, type Context, defineInput, duration, integer, string } from "fluentd-ts/plugin";
import { viewOfPlugin } from "../../common/monitoring/plugins.js";
import { serveMonitoring, serverParams } from "../../common/monitoring/server.js";
import { apiPages } from "./api.js";
import { reportOf } from "./report.js";
import { select } from "./selection.js";

async function emitReports(tag: string, context: Context): Promise<void> {
  const events = new BatchBuilder();
  for (const plugin of await select(new URLSearchParams(), context)) events.add(reportOf(viewOfPlugin(plugin)));
  const batch = events.finish(tag);
  await context
    .emit(batch)
    .accepted.catch((error) => context.drop(batch.count, "emit_failed", "cannot emit the statistics", { error }));
}

export default defineInput({
  type: "monitor_agent",
  summary: "Serves the statistics of all plugins as JSON or LTSV, and the probes `/healthz` and `/readyz`.",
  params: {
    bind: string({
      default: "0.0.0.0",
      doc: "The address to listen on. Unless it is set, only loopback clients see configuration and debug information.",
    }),
    port: integer({ default: 24220, min: 0, max: 65535, doc: "The port of worker 0; each other worker adds its id." }),
    tag: string({ optional: true, doc: "Also emit each plugin's statistics as an event with this tag." }),
    emit_interval: duration({ default: 60, min: 0.001, doc: "How often those events are emitted." }),
    include_config: boolean({ default: false, doc: "Show each plugin's parameters, with secrets masked." }),
    include_retry: boolean({ default: false, doc: "Show since when an output fails, and when it tries again." }),
    include_debug_info: boolean({
      default: false,
      doc: "Let `?debug=1` and `?with_ivars=` show all that plugins publish.",
    }),
    ...serverParams,
  },
  create(settings, context) {
    const { tag, emit_interval } = settings;
    serveMonitoring(context, settings, apiPages(settings, context));
    return { start: () => tag !== undefined && context.every(emit_interval, () => emitReports(tag, context)) };
  },
});
