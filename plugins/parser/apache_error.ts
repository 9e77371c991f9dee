import { defineRegexpParser } from "../common/formats/captures.js";

const bracketed = (prefix: string, name: string): string => String.raw`\[${prefix}(?<${name}>[^\]]*)\]`;
const labelled = (name: string): string => `(?: ${bracketed(`${name} `, name)})?`;
const AFTER_WEEKDAY = "[^ ]* ";

export default defineRegexpParser({
  type: "apache_error",
  summary: "Reads the error log of Apache 2.2 and 2.4.",
  expression: `^${bracketed(AFTER_WEEKDAY, "time")} ${bracketed("", "level")}${labelled("pid")}${labelled("client")} (?<message>.*)$`,
});
