// The places where a configuration meets a difference from Fluentd. A parameter that has no effect here says so
// in its own declaration; these are differences in behaviour, kept apart so that a daemon does not carry the texts.
import type { Element } from "../../../../config/element.js";
import { attributesUnder } from "../../../../daemon/configuration.js";
import type { Findings } from "../findings.js";
import { type Survey, sectionOf } from "../survey.js";
import { type Difference, either, given, has, set, type Topic } from "./difference.js";
import { INPUTS } from "./inputs.js";
import { OUTPUTS } from "./outputs.js";
import { RECORDS } from "./records.js";
import { STORES } from "./stores.js";

const PROCESS: Topic = {
  page: "compatibility.md#the-process-and-its-command-line",
  plugins: {
    "system *": [
      [
        given("rpc_endpoint"),
        "a reload route answers when the reload has finished, with 500 if it was refused; Fluentd always answers 200.",
      ],
      [
        given("workers", /^(?!1$)/),
        "a dead worker is restarted with the configuration it had, not with the file's present text.",
      ],
      [set("with_source_only", true), "with_source_only keeps each event's label, in a buffer for each label."],
      [
        either(has("log"), given("log_level", /debug|trace/)),
        "the log cuts long values, limits repeated warnings, and has no colours or source positions.",
      ],
    ],
  },
};

export const TOPICS: readonly Topic[] = [PROCESS, ...INPUTS, ...RECORDS, ...OUTPUTS, ...STORES];

const AMOUNT = /interval|timeout|_wait|timekey|_ttl|_size|_limit/;

/** Fluentd takes only the digits next to a unit's first letter. */
function misreadAmount(text: string): string | undefined {
  const [, millis] = /^(\d+)ms$/.exec(text) ?? [];
  if (millis) return `${text} is ${millis} milliseconds; Fluentd reads ${millis} minutes.`;
  const [, fraction, unit] = /^\d*\.(\d+)([smhdkgt]b?|mb)$/i.exec(text) ?? [];
  return fraction && `${text} is read as written; Fluentd reads ${Number(fraction)}${unit}.`;
}

export function findDifferences({ root, plugins, buffers }: Survey, findings: Findings): void {
  const see = (page: string): { fix: string } => ({ fix: `See docs/${page}` });
  const byPlugin = new Map<string, [page: string, differences: readonly Difference[]][]>();
  for (const { page, plugins: own } of TOPICS) {
    for (const [names, differences] of Object.entries(own))
      for (const name of names.split(", ")) byPlugin.set(name, [...(byPlugin.get(name) ?? []), [page, differences]]);
  }
  const look = (name: string, element: Element): void => {
    for (const [page, differences] of byPlugin.get(name) ?? []) {
      for (const [when, text] of differences) {
        const position = when(element);
        if (position) findings.add("difference", position, text, see(page));
      }
    }
  };
  look("system *", sectionOf(root, "system"));
  for (const { element } of buffers) look("buffer *", sectionOf(element, "buffer"));
  for (const { kind, type, element } of plugins) for (const name of [type, "*"]) look(`${kind} ${name}`, element);
  for (const [name, { value, position }] of attributesUnder(root)) {
    const misread = AMOUNT.test(name) && misreadAmount(value ?? "");
    if (misread) findings.add("difference", position, misread, see("compatibility.md#configuration"));
    if (name === "enable_ruby" && value !== "false") {
      const text =
        "Ruby is interpreted by fluentd-ts: what it does not support is an error here, and a few results differ.";
      findings.add("difference", position, text, see("ruby.md#differences-from-ruby"));
    }
  }
}
