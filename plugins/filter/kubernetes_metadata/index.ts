import { defineFilter } from "fluentd-ts/plugin";
import { apiAddress, prepareApi } from "./api.js";
import { Cluster } from "./cluster.js";
import { Enricher } from "./enricher.js";
import { params } from "./params.js";
import { Stats } from "./stats.js";

export default defineFilter({
  type: "kubernetes_metadata",
  summary: "Adds the names, labels and annotations of a container's pod and namespace to its records.",
  params,
  async create(settings, context) {
    const stats = new Stats(context);
    const address = apiAddress(settings);
    const cluster = address
      ? new Cluster(address, await prepareApi(address, settings, context), settings, stats, context)
      : undefined;
    const enricher = new Enricher(cluster, settings, stats);
    let active = false;
    return {
      async start() {
        if (!cluster) {
          context.log.info("no Kubernetes API is configured, so records get only the names in their tag");
          return;
        }
        await cluster.start();
        if (settings.stats_interval <= 0) return;
        context.every(settings.stats_interval, () => {
          if (active) stats.log();
          active = false;
        });
      },
      filter(batch) {
        active = true;
        return enricher.filter(batch);
      },
      stop: () => cluster?.stop(),
    };
  },
});
