import { defineOutput } from "fluentd-ts/plugin";
import { lokiClient } from "./client.js";
import { Delivery } from "./delivery.js";
import { params } from "./params.js";
import { Splitter } from "./splitter.js";

export default defineOutput({
  type: "loki",
  summary: "Pushes events to Grafana Loki, as lines in labelled streams.",
  params,
  buffer: {},
  async create(settings, context) {
    const delivery = new Delivery(
      settings,
      new Splitter(settings, context),
      await lokiClient(settings, context),
      context,
    );
    return { write: (chunk, signal) => delivery.write(chunk, signal) };
  },
});
