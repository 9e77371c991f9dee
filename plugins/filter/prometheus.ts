import { defineFilter } from "fluentd-ts/plugin";
import { instrumenter, instrumentParams } from "../common/prometheus/instrument.js";

export default defineFilter({
  type: "prometheus",
  summary: "Feeds Prometheus metrics from events, and passes them on.",
  params: instrumentParams,
  create(settings, context) {
    const instrument = instrumenter(settings, context);
    return {
      filter(batch, transit) {
        instrument(batch, transit);
        return batch;
      },
    };
  },
});
