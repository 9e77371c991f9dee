import { sections } from "fluentd-ts/plugin";
import { defineServiceDiscovery, serviceParams } from "../common/forward/service.js";

export default defineServiceDiscovery({
  type: "static",
  summary: "Lists servers in the configuration.",
  params: { service: sections({ doc: "A server.", params: serviceParams }) },
  create: ({ service }) => ({ services: () => service }),
});
