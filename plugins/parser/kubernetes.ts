import { defineParser } from "fluentd-ts/plugin";
import { regexpParser } from "../common/formats/captures.js";
import { KLOG_EVENT, klogParams, klogRules } from "../common/formats/klog.js";

export default defineParser({
  type: "kubernetes",
  summary: "Reads a log line of the kubelet or another Kubernetes component.",
  params: klogParams,
  create: (params, context) => regexpParser(KLOG_EVENT, klogRules(params, context)),
});
