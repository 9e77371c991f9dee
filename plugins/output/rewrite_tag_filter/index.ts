import { hostname as ownHostname } from "node:os";
import {
  boolean,
  type Context,
  defineOutput,
  type Emitter,
  type EventCursor,
  type FieldPath,
  field,
  messageOf,
  oneOf,
  StartError,
  sections,
  string,
  type Values,
} from "fluentd-ts/plugin";
import { type RubyRegexp, regexp } from "fluentd-ts/plugin/regexp";
import { Branches } from "../../common/delivery/branches.js";
import { lineAt } from "../../common/joining/held-event.js";
import { Sorter } from "./sorter.js";
import { type Surroundings, TagTemplate } from "./template.js";

const COMMAND_TIMEOUT_MS = 10_000;

const params = {
  rule: sections({
    doc: "The first rule that applies gives an event its new tag; an event without one is dropped.",
    params: {
      key: field({ doc: "The field to test." }),
      pattern: regexp({ doc: "What the field's text must contain; an empty or missing field never does." }),
      // biome-ignore lint/suspicious/noTemplateCurlyInString: these are the plugin's placeholders
      tag: string({ doc: "The new tag, which may hold $1, $2, ${tag}, ${tag_parts[n]} and ${hostname}." }),
      label: string({ optional: true, doc: "The label that gets the event, which may then keep its tag." }),
      invert: boolean({ default: false, doc: "Apply the rule when the pattern does not match." }),
    },
  }),
  capitalize_regex_backreference: boolean({
    default: false,
    doc: "Write each $n with only its first letter a capital.",
  }),
  remove_tag_prefix: string({
    optional: true,
    doc: "Cut this, and a dot after it, from the tag that placeholders see.",
  }),
  remove_tag_regexp: regexp({ optional: true, doc: "Cut the first match of this from the tag that placeholders see." }),
  hostname_command: string({ default: "hostname", doc: "The shell command whose output is the host name in tags." }),
  emit_mode: oneOf(["record", "batch"], {
    default: "batch",
    doc: "Emit events in their order of arrival, or gathered by new tag, which is faster.",
  }),
};

type Params = Values<typeof params>;

interface Rule {
  readonly key: FieldPath;
  readonly pattern: RubyRegexp;
  readonly invert: boolean;
  readonly template: TagTemplate;
  readonly label: Emitter | undefined;
}

function readRules(values: Params, context: Context): Rule[] {
  const old = [...context.element.attributes.keys()].find((name) => name.startsWith("rewriterule"));
  if (old) context.refuse(`"${old}" is no longer read; write a <rule> section with key, pattern and tag`, old);
  if (values.rule.length === 0) context.refuse("rewrite_tag_filter needs a <rule> section");
  const seen = new Set<string>();
  return values.rule.map(({ key, pattern, invert, tag, label }) => {
    const test = `${key.text} ${invert ? "!" : ""}${pattern}`;
    if (seen.has(test)) context.refuse(`two rules have the same key and pattern: ${test}`);
    seen.add(test);
    const template = new TagTemplate(tag, {
      groupsOf: invert ? undefined : pattern,
      capitalize: values.capitalize_regex_backreference,
      advise: (message) => context.advise(message),
    });
    return { key, pattern, invert, template, label: label ? context.label(label) : undefined };
  });
}

/** The new tag, if the rule applies. */
function applyRule(rule: Rule, event: EventCursor, around: Surroundings): string | undefined {
  const at = rule.key.find(event.bytes, event.record);
  const { bytes, start, end } = at < 0 ? { bytes: event.bytes, start: 0, end: 0 } : lineAt(event.bytes, at);
  if (start === end && !rule.invert) return undefined;
  return rule.pattern.match(bytes, start, end) === rule.invert ? undefined : rule.template.fill(around, bytes);
}

function shortened(tag: string, { remove_tag_prefix: prefix, remove_tag_regexp: pattern }: Params): string {
  if (prefix !== undefined) return tag.startsWith(prefix) ? tag.slice(prefix.length).replace(/^\./, "") : tag;
  const match = pattern?.exec(tag);
  return match ? tag.slice(0, match.start) + tag.slice(match.end) : tag;
}

async function askHostname(command: string): Promise<string> {
  if (command === "hostname") return ownHostname();
  const { exec } = await import("node:child_process");
  return new Promise((resolve, reject) => {
    exec(command, { timeout: COMMAND_TIMEOUT_MS, killSignal: "SIGKILL" }, (error, output) => {
      if (error) reject(new StartError(`hostname_command failed: ${messageOf(error).trim().replaceAll("\n", ": ")}`));
      else resolve(output.replace(/\r?\n$/, ""));
    });
  });
}

export default defineOutput({
  type: "rewrite_tag_filter",
  summary: "Gives events a new tag by what their fields hold, and routes them again.",
  params,
  create(values, context) {
    const rules = readRules(values, context);
    if (values.remove_tag_prefix !== undefined && values.remove_tag_regexp) {
      context.refuse("remove_tag_prefix and remove_tag_regexp exclude each other", "remove_tag_regexp");
    }
    const branches = new Branches(context);
    let hostname = "";

    /** Returns false for an event that has nowhere new to go. */
    function sort(event: EventCursor, around: Surroundings, sorter: Sorter): boolean {
      for (const rule of rules) {
        const tag = applyRule(rule, event, around);
        if (tag === undefined) continue;
        if (tag === event.tag && !rule.label) return false;
        sorter.add(event, rule.label ?? context, tag);
        return true;
      }
      return false;
    }

    return {
      async start() {
        if (rules.some(({ template }) => template.usesHostname)) hostname = await askHostname(values.hostname_command);
      },
      process(batch, transit) {
        const tag = shortened(batch.tag, values);
        const around = { hostname, tag, tagParts: tag.split(".") };
        const sorter = new Sorter(batch, values.emit_mode === "record");
        let unchanged = 0;
        for (const event = batch.cursor(); event.next(); ) {
          try {
            if (!sort(event, around, sorter)) unchanged++;
          } catch (error) {
            transit.reject(event, error);
          }
        }
        if (unchanged > 0) {
          context.drop(unchanged, "tag_not_rewritten", "dropped events that no rule gave a new tag", {
            tag: batch.tag,
          });
        }
        sorter.emit(transit, branches.open(transit));
      },
    };
  },
});
