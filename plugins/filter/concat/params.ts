import { boolean, duration, integer, oneOf, paramType, size, string, type Values } from "fluentd-ts/plugin";
import { compileRegexp } from "fluentd-ts/plugin/regexp";
import { holdingParams } from "../../common/joining/held-events.js";

/** fluent-plugin-concat cuts off the first and last character, whatever they are. */
const slashedRegexp = paramType("string", (text, reading) => {
  const slashed = /^\/(.*)\/([imx]*)$/s.exec(text);
  if (slashed) return compileRegexp(slashed[1], slashed[2]);
  const source = text.slice(1, -1);
  reading.doubt(`expected a pattern between slashes, so it is read as /${source}/`);
  return compileRegexp(source);
});

export const params = {
  key: string({ doc: "The field whose lines are joined; events without it pass unchanged." }),
  separator: string({ default: "\n", doc: "What goes between two joined lines." }),
  n_lines: integer({ optional: true, doc: "Join this many lines into each event." }),
  multiline_start_regexp: slashedRegexp({ optional: true, doc: "A line that matches begins an event." }),
  multiline_end_regexp: slashedRegexp({ optional: true, doc: "A line that matches ends an event." }),
  continuous_line_regexp: slashedRegexp({
    optional: true,
    doc: "A line inside an event must match this; any other ends the event and passes alone.",
  }),
  stream_identity_key: string({ optional: true, doc: "Lines are joined apart for each value of this field." }),
  flush_interval: duration({
    default: 60,
    doc: "How long an unfinished event waits for another line; 0 waits for ever.",
  }),
  timeout_label: string({
    optional: true,
    doc: "The label that gets unfinished events; without it they go to @ERROR, or onward if there is no such label.",
  }),
  use_first_timestamp: boolean({
    default: false,
    doc: "Give an event the time of its first line, not of the line that ended it.",
  }),
  partial_key: string({ optional: true, doc: "The field that marks a line as unfinished." }),
  partial_value: string({ optional: true, doc: "The value of partial_key in an unfinished line." }),
  keep_partial_key: boolean({ default: false, doc: "Leave partial_key or partial_cri_logtag_key in joined events." }),
  use_partial_metadata: boolean({ default: false, doc: "Join lines by the fields that Docker's log drivers add." }),
  partial_metadata_format: oneOf(["docker-fluentd", "docker-journald", "docker-journald-lowercase"], {
    default: "docker-fluentd",
    doc: "Which log driver's field names use_partial_metadata looks for.",
  }),
  keep_partial_metadata: boolean({ default: false, doc: "Leave the log driver's fields in joined events." }),
  use_partial_cri_logtag: boolean({ default: false, doc: "Join CRI lines up to one that is tagged F." }),
  partial_cri_logtag_key: string({ optional: true, doc: "The field that holds the CRI tag, P or F." }),
  partial_cri_stream_key: string({
    default: "stream",
    doc: "The field that tells stdout from stderr, whose partial lines are joined apart.",
  }),
  buffer_limit_size: size({
    default: 500 * 1024,
    doc: "With partial_key, the size of an event's records at which buffer_overflow_method applies.",
  }),
  buffer_overflow_method: oneOf(["ignore", "truncate", "drop", "new"], {
    default: "ignore",
    doc: "Past buffer_limit_size: join on, drop that line and end the event, drop both, or begin a new event.",
  }),
  ...holdingParams,
};

export type Params = Values<typeof params>;
