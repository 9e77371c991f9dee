import { defineOutput, integer, string, strings } from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { implyTimeKey, mongoOutput } from "../common/mongo/output.js";
import { params } from "../common/mongo/params.js";

const REFRESH = { optional: true, doc: "From before version 0.8.", ignored: "the driver watches the members" } as const;

export default defineOutput({
  type: "mongo_replset",
  summary: "Inserts events into collections of a MongoDB replica set.",
  params: {
    nodes: strings({ optional: true, doc: "Members to ask for the primary, each as `host:port`." }),
    replica_set: string({ optional: true, alias: "name", doc: "The name that the set must have." }),
    num_retries: integer({
      default: 60,
      min: 0,
      doc: "How often an insert that a server fails is repeated, half a second apart, before the buffer retries.",
    }),
    read: string({ optional: true, doc: "A read preference.", ignored: "this output only talks to the primary" }),
    refresh_mode: string(REFRESH),
    refresh_interval: string(REFRESH),
    ...params,
    inject: injectSection(),
  },
  rewrite: implyTimeKey,
  buffer: { keys: ["tag"] },
  create: mongoOutput,
});
