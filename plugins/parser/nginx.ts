import { ACCESS_TIME, accessLogPattern, word } from "../common/formats/access-log.js";
import { defineRegexpParser } from "../common/formats/captures.js";

export default defineRegexpParser({
  type: "nginx",
  summary: "Reads nginx's default access log, with or without a last X-Forwarded-For column.",
  expression: accessLogPattern({
    client: `${word("remote")} ${word("host")}`,
    target: String.raw`(?<path>[^"]*?)(?: +\S*)?`,
    quoted: '[^"]',
    extra: String.raw`(?:\s+"?(?<http_x_forwarded_for>[^"]*)"?)?`,
  }),
  time_format: ACCESS_TIME,
});
