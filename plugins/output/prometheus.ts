import { defineOutput } from "fluentd-ts/plugin";
import { instrumenter, instrumentParams } from "../common/prometheus/instrument.js";

export default defineOutput({
  type: "prometheus",
  summary: "Feeds Prometheus metrics from events.",
  params: instrumentParams,
  create: (settings, context) => ({ process: instrumenter(settings, context) }),
});
