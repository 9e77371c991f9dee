import { defineOutput } from "fluentd-ts/plugin";
import { indices } from "../common/search/indices.js";
import { buffer, searchOutput } from "../common/search/output.js";
import { elasticsearchParams } from "../common/search/params.js";

export default defineOutput({
  type: "elasticsearch",
  summary: "Stores events in Elasticsearch indices through the bulk API.",
  params: elasticsearchParams,
  buffer,
  create(values, context) {
    const settings = { ...values, product: "Elasticsearch" } as const;
    return searchOutput(settings, context, (templates) => indices(settings, templates, context));
  },
});
