import { defineOutput } from "fluentd-ts/plugin";
import { DataStreams, NOT_FOR_STREAMS, streamParams, streamPolicyParams } from "../common/search/data-streams.js";
import { buffer, searchOutput } from "../common/search/output.js";
import {
  elasticsearchParams,
  rolloverParams,
  timeKeyParams,
  typeParams,
  withoutEffect,
} from "../common/search/params.js";

export default defineOutput({
  type: "elasticsearch_data_stream",
  summary: "Appends events to an Elasticsearch data stream, and sets it up if it is missing.",
  params: {
    ...elasticsearchParams,
    ...streamParams,
    ...streamPolicyParams,
    ...withoutEffect({ ...rolloverParams, ...timeKeyParams, ...typeParams }, NOT_FOR_STREAMS),
  },
  buffer,
  create(values, context) {
    const settings = { ...values, product: "Elasticsearch" } as const;
    return searchOutput(
      settings,
      context,
      (templates, chores) => new DataStreams(settings, templates, chores, context),
    );
  },
});
