import { defineParser } from "fluentd-ts/plugin";
import { compileRegexp } from "fluentd-ts/plugin/regexp";
import { KLOG_EVENT, klogParams, klogRules } from "../common/formats/klog.js";
import { multilineParser, unmatchedLines } from "../common/formats/multiline.js";

const firstLine = compileRegexp(String.raw`^\w\d{4}`);

export default defineParser({
  type: "multiline_kubernetes",
  summary: "Reads the log of a Kubernetes component, joining lines without a header to the one before.",
  params: { unmatched_lines: unmatchedLines, ...klogParams },
  create: (params, context) =>
    multilineParser(
      { event: KLOG_EVENT, firstLine, keepsUnmatched: params.unmatched_lines },
      klogRules(params, context),
    ),
});
