import { ACCESS_TIME, accessLogPattern, word } from "../common/formats/access-log.js";
import { defineRegexpParser } from "../common/formats/captures.js";

export default defineRegexpParser({
  type: "apache",
  summary: "Reads Apache's common or combined access log, with every field as text.",
  expression: accessLogPattern({
    client: `${word("host")} [^ ]*`,
    target: String.raw`${word("path")} +\S*`,
    quoted: '[^"]',
  }),
  time_format: ACCESS_TIME,
});
