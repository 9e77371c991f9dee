// Mutates configurations in each syntax. Usage: node test/fuzz/config.js SECONDS [SEED]
// Embedded Ruby is delimited but never run, and an include reads a fixed text, so no file or address is touched.
import assert from "node:assert/strict";
import { dumpConfig } from "../../dist/src/config/dump.js";
import { emptyElement } from "../../dist/src/config/element.js";
import { decode } from "../../dist/src/config/source.js";
import { parseV0 } from "../../dist/src/config/syntax-v0.js";
import { parseV1 } from "../../dist/src/config/syntax-v1.js";
import { parseYaml } from "../../dist/src/config/syntax-yaml.js";
import { mutate, pick } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const PLAIN = `<source> # comment
  @type tail
  path /logs/*.log
  <parse>
    expression /^(?<a>[^ ]*) (?<b>.*)$/
  </parse>
</source>
@include more.conf
<match a.** {b,c}.*>
  password secret
</match>
`;
const QUOTED = `<filter "a.#{tag}">
  text "a\\tb\\
  c #{ENV['A'] || "x#{1}" + %w[a }].join(?}) =~ /}/}"
  single 'it\\'s'
  list [1, "#{2}", # comment
    {"a": null, "b": "\\u00e9"}]
</filter>
`;
const YAML = `system: {log_level: info, workers: 0x2}
config:
  - source: &first
      $type: sample
      tag: !fluent/s "a.#{1}"
      sample: !fluent/json {a: [1_000, -2.5e+3, yes, ~]}
  - !include more.yaml
  - label:
      $name: '@A'
      config:
        - match:
            <<: *first
            $tag: [a, "b.**"]
            text: |
              two
              lines
            store:
              - $type: stdout
`;
const SHARED = ["\n", " ", "\r", "\t", '"', "'", "\\", "#", "#{", "{", "}", "[", "]", ",", "\ufeff", "\0", "\u2028"];
const CONF_TOKENS = [...SHARED, "<", ">", "</", "<a>\n", "</a>\n", "@", "%q(", "/", "\\u", "“", "@include "];
const YAML_TOKENS = [...SHARED, ": ", "- ", "? ", "&a ", "*a ", "*first", "<<: ", "!", "!!binary ", "!!set ", "---\n"];

function syntaxCheck(parse, samples, tokens, included) {
  const loading = {
    warn() {},
    evaluate: async () => ({ text: "value" }),
    include: (_target, _from, _position, read) => read({ file: "included", folder: ".", text: included }),
  };
  async function load(bytes) {
    const root = emptyElement("ROOT", { file: "main", line: 1 });
    await parse({ file: "main", folder: ".", ...(await decode(bytes)) }, root, loading);
    return dumpConfig(root);
  }
  const check = (random) => orRefusal(() => load(mutate(pick(samples, random), random, tokens)));
  return Promise.all(samples.map(async (text) => assert.ok(await load(Buffer.from(text))))).then(() => check);
}

await run([
  await syntaxCheck(parseV1, [PLAIN, QUOTED, QUOTED], CONF_TOKENS, "<system>\n</system>\n"),
  await syntaxCheck(parseV0, [PLAIN], CONF_TOKENS, "<system>\n</system>\n"),
  await syntaxCheck(parseYaml, [YAML], YAML_TOKENS, "- source: {$type: forward}\n"),
]);
