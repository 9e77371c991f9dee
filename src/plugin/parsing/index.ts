// What parsers share: their common parameters, and the rules that those set for each record.

export { blankJsonComments } from "../../ruby/json-comments.js";
export { type ParserDefaults, type ParserSettings, parserParams, RecordRules } from "./rules.js";
export { findByte, findText, isBlank, Splitter, startsWith } from "./split.js";
export { withTimeout } from "./timeout.js";
export { packLeadingInteger } from "./types.js";
