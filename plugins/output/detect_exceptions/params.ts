import { boolean, duration, integer, string, strings, type Values } from "fluentd-ts/plugin";
import { holdingParams } from "../../common/joining/held-events.js";

export const params = {
  remove_tag_prefix: string({ doc: "Events are emitted again without this first part of their tag." }),
  message: string({ default: "", doc: "The field that holds the line; without it, `message` or else `log`." }),
  stream: string({ default: "", doc: "Traces are collected apart for each value of this field." }),
  languages: strings({
    default: [],
    doc: "Whose traces to look for, of java, js, csharp, python, php, go, ruby and dart; without it, all.",
  }),
  multiline_flush_interval: duration({
    default: 60,
    doc: "How long after its first line an unfinished trace is sent as it is.",
  }),
  force_line_breaks: boolean({ default: false, doc: "Put a newline before each joined line that holds none." }),
  max_lines: integer({ default: 1000, doc: "The most lines in one trace; 0 sets no limit." }),
  max_bytes: integer({ default: 0, doc: "The most characters in one trace; 0 sets no limit." }),
  ...holdingParams,
};

export type Params = Values<typeof params>;
