// The log lines of Kubernetes' own components, such as `I0102 15:04:05.123456  1187 kubelet.go:24] text`.
import { type Context, string, type Values } from "fluentd-ts/plugin";
import { parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { compileRegexp } from "fluentd-ts/plugin/regexp";

const KLOG_TIME = "%m%d %H:%M:%S.%N";
const HEADER = [String.raw`(?<severity>\w)(?<time>\d{4} \S*)`, String.raw`(?<pid>\d+)`, String.raw`(?<source>[^ \]]+)`];

export const KLOG_EVENT = compileRegexp(`^${HEADER.join(String.raw`\s+`)}\\] (?<message>.*)`, "m");

export const klogParams = {
  ...parserParams({ time_key: "time" }),
  time_format: string({ default: KLOG_TIME, doc: "The layout of the time.", ignored: "klog's layout is fixed" }),
};

export const klogRules = (params: Values<typeof klogParams>, context: Context): RecordRules =>
  new RecordRules({ ...params, time_format: KLOG_TIME }, context);
