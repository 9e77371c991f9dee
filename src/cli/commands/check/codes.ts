// Every kind of finding. Scripts and `--ignore` rely on these names, so none may change.
import type { FaultCode, RemarkCode } from "../../../config/faults.js";

export const SEVERITIES = ["error", "warning", "note"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** The usual severity, and what to do unless a finding knows better. */
type Kind = readonly [severity: Severity, fix: string];

const FAULTS: Record<FaultCode, Kind> = {
  syntax: ["error", "Correct the text. What follows was read as it was most likely meant."],
  include: ["error", "Correct the path, which for an include starts at the including file."],
  "embedded-ruby": ["error", "Correct the code, or check where its files and variables exist. See docs/ruby.md."],
  "unknown-plugin": ["error", "Use a type from docs/reference, or add a JavaScript plugin. Ruby gems do not load."],
  "missing-parameter": ["error", "Add it. fluentd-ts --show-plugin-config KIND:TYPE lists a plugin's parameters."],
  "bad-value": ["error", "Correct the value."],
  "bad-section": ["error", "Add, move or remove the section."],
  "unknown-label": ["error", "Correct the name, or add that <label>."],
  duplicate: ["error", "Give each its own."],
  refused: ["error", "Change the section as the message says."],
};

const REMARKS: Record<RemarkCode, Kind> = {
  "unknown-parameter": ["warning", "Correct the name or remove the line; nothing reads it."],
  "unknown-section": ["warning", "Correct the name or move the section; nothing reads it here."],
  "doubtful-value": ["warning", "Write the value as it is meant."],
  overridden: ["warning", "Keep only the one that is meant."],
  "empty-include": ["warning", "Correct the path, which starts at the including file."],
  advice: ["warning", "Change or remove the setting."],
  "no-effect": ["note", "It can be removed."],
  deprecated: ["note", "It still works; change it when convenient."],
  "not-checked": ["note", "--external runs commands, fetches includes and looks up names, as a start does."],
};

export const KINDS = {
  ...FAULTS,
  ...REMARKS,
  unwritable: ["error", "Give the daemon's user that folder, or choose another. Run check as that user."],
  "unreachable-match": ["warning", "Move it up. To send events to both, make them <store>s of one copy output."],
  "filter-after-match": ["warning", "Move the filter above that match."],
  "routing-loop": ["warning", "Send the events to a <label> of their own, or take their tag in an earlier <match>."],
  "unmatched-tag": ["warning", "Add a <match> for the tag, with @type null if the events are not wanted."],
  "unused-label": ["warning", "Name it in the @label of a source or output, or remove it."],
  "no-position": ["warning", "Keep the position on a lasting disk."],
  "data-loss": ["warning", "Remove the setting, unless that loss is wanted."],
  "memory-buffer": ["note", "Use @type file in <buffer>, with a path on a lasting disk."],
  "no-ack": ["note", "Set require_ack_response true."],
  "temporary-folder": ["note", "Choose a lasting folder, such as one under /var/lib."],
  difference: ["note", "See docs/compatibility.md."],
} as const satisfies Record<string, Kind>;

export type Code = keyof typeof KINDS;
