import { defineOutput } from "fluentd-ts/plugin";
import { DataStreams, NOT_FOR_STREAMS, streamParams } from "../common/search/data-streams.js";
import { buffer, searchOutput } from "../common/search/output.js";
import { opensearchParams, withoutEffect } from "../common/search/params.js";

export default defineOutput({
  type: "opensearch_data_stream",
  summary: "Appends events to an OpenSearch data stream, and sets it up if it is missing.",
  params: {
    ...opensearchParams,
    ...streamParams,
    ...withoutEffect({ id_key: opensearchParams.id_key }, NOT_FOR_STREAMS),
  },
  buffer,
  create(values, context) {
    const settings = { ...values, product: "OpenSearch" } as const;
    return searchOutput(
      settings,
      context,
      (templates, chores) => new DataStreams(settings, templates, chores, context),
    );
  },
});
