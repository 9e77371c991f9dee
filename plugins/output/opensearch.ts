import { defineOutput } from "fluentd-ts/plugin";
import { indices } from "../common/search/indices.js";
import { buffer, searchOutput } from "../common/search/output.js";
import { opensearchParams } from "../common/search/params.js";

export default defineOutput({
  type: "opensearch",
  summary: "Stores events in OpenSearch indices through the bulk API.",
  params: opensearchParams,
  buffer,
  create(values, context) {
    const settings = { ...values, product: "OpenSearch" } as const;
    return searchOutput(settings, context, (templates) => indices(settings, templates, context));
  },
});
