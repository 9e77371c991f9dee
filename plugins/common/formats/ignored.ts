import type { Declarations, Param } from "fluentd-ts/plugin";
import { parserParams } from "fluentd-ts/plugin/parsing";
import { timeParams } from "fluentd-ts/plugin/time";

/** Parameters that Fluentd accepts in this place without using them. Setting one logs `reason`. */
export const allIgnored = (params: Record<string, Param>, reason: string): Declarations =>
  Object.fromEntries(
    Object.entries(params).map(([name, param]) => [name, { ...param, options: { ...param.options, ignored: reason } }]),
  );

export const ignoredTimeParams = allIgnored(timeParams(), "this format writes no time; <inject> can add one");

const { types, null_value_pattern, null_empty_string } = parserParams();

export const ignoredValueParams = allIgnored(
  { types, null_value_pattern, null_empty_string },
  "as in Fluentd, this parser converts no values",
);
