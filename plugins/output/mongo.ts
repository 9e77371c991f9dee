import { defineOutput } from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { implyTimeKey, mongoOutput } from "../common/mongo/output.js";
import { params } from "../common/mongo/params.js";

export default defineOutput({
  type: "mongo",
  summary: "Inserts events into collections of MongoDB.",
  params: { ...params, inject: injectSection() },
  rewrite: implyTimeKey,
  buffer: { keys: ["tag"] },
  create: mongoOutput,
});
