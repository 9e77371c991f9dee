// Six pipelines with one tag and large batches.
import { ACCESS, bit, CRI, fluentd, ISO_TIME, section } from "./parts.js";

export const BULK = {
  "tail-json-file": {
    input: "json",
    from: "file",
    to: "file",
    fluentd: (c) => fluentd.tail(c, `@type json\n${ISO_TIME}`) + fluentd.file(c),
    fluentBit: (c) => bit.service(c) + bit.tail(c, "app", "filesystem") + bit.file(c),
  },
  "tail-regexp-filter-http": {
    input: "nginx",
    from: "file",
    to: "http",
    fluentd: (c) =>
      `${fluentd.tail(c, `@type regexp\nexpression /${ACCESS}/\ntime_format %d/%b/%Y:%H:%M:%S %z`)}<filter app.**>\n@type grep\n<exclude>\nkey path\npattern /^\\/healthz/\n</exclude>\n</filter>\n<filter app.**>\n@type record_transformer\nremove_keys host\n<record>\nenv prod\n</record>\n</filter>\n${fluentd.http(c)}`,
    fluentBit: (c) =>
      bit.service(c) +
      bit.tail(c, "access", "memory") +
      section("FILTER", "name grep", "match *", "exclude path ^/healthz") +
      section("FILTER", "name record_modifier", "match *", "remove_key host", "record env prod") +
      bit.http(c),
  },
  "tail-cri-parser-forward": {
    input: "cri",
    from: "file",
    to: "forward",
    fluentd: (c) =>
      `${fluentd.tail(c, `@type regexp\nexpression /${CRI}/\n${ISO_TIME}`)}<filter app.**>\n@type parser\nkey_name log\nreserve_data true\nreserve_time true\nremove_key_name_field true\n<parse>\n@type json\n</parse>\n</filter>\n${fluentd.forward(c, "file")}`,
    fluentBit: (c) =>
      bit.service(c) +
      bit.tail(c, "crilog", "filesystem") +
      section("FILTER", "name parser", "match *", "key_name log", "parser plain", "reserve_data true") +
      bit.forward(c),
  },
  "forward-forward": {
    input: "forward",
    from: "forward",
    to: "forward",
    fluentd: (c) => fluentd.listen(c, "forward") + fluentd.forward(c, "file"),
    fluentBit: (c) => bit.service(c) + bit.listen(c, "forward", "filesystem") + bit.forward(c),
  },
  "forward-file": {
    input: "forward",
    from: "forward",
    to: "file",
    fluentd: (c) => fluentd.listen(c, "forward") + fluentd.file(c),
    fluentBit: (c) => bit.service(c) + bit.listen(c, "forward", "filesystem") + bit.file(c),
  },
  "http-forward": {
    input: "json-arrays",
    from: "http",
    to: "forward",
    fluentd: (c) => fluentd.listen(c, "http") + fluentd.forward(c, "memory"),
    fluentBit: (c) => bit.service(c) + bit.listen(c, "http", "memory") + bit.forward(c),
  },
};
