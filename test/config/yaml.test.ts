import { expect, test } from "vitest";
import { load } from "./support.js";

const yaml = (text, files) => load(text, { name: "fluent.yaml", files });

test("maps become sections, with anchors, includes and tags resolved", async () => {
  const { root, tree, warnings } = await yaml(
    `system:
  file_permission: 0640
config:
  - source: &common
      $type: sample
      on: yes
      text: "yes"
      nothing: ~
  - worker:
      $arg: 0
      config:
        - !include parts/*.yaml
  - match:
      <<: *common
      $type: file
      $tag: [a, b]
      keys: [n, 1.0, "2"]
      headers: !fluent/json {b: 1, 10: [!fluent/s "w#{worker_id}"]}
      port: !fluent/s "#{use_default}"
      buffer:
        $arg: [tag, time]
      server:
        - {$arg: one, port: 1}
        - {$arg: two, port: 2}
  - mtach: {}
`,
    { "parts/a.yaml": "- label:\n    $name: '@L'\n    config:\n      - filter: {$tag: '**'}" },
  );
  const common = { on: "true", text: "yes", nothing: null };
  expect(tree).toEqual({
    "<system>": { file_permission: "0640" },
    "<source>": { "@type": "sample", ...common },
    "<worker 0>": { "<label @L>": { "<filter **>": {} } },
    "<match a b>": {
      "@type": "file",
      ...common,
      keys: '["n",1.0,"2"]',
      headers: '{"b":1,"10":["w3"]}',
      "<buffer tag,time>": {},
      "<server one>": { port: "1" },
      "<server two>": { port: "2" },
    },
  });
  expect(root.children[3].attributes.get("keys").position.line).toBe(17);
  expect(warnings).toEqual(['fluent.yaml:25: "mtach" has no effect here. Did you mean "match"?']);
});

const doubling = Array.from({ length: 30 }, (_, i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`).join("\n");

test.each([
  ["config:\n  - a: 1\n b: 2", /fluent.yaml:3: invalid YAML/],
  ["config:\n  - match:\n      $tag: **", /fluent.yaml:3: .*Put it in quotes/],
  ["config:\n  - source: tail", /fluent.yaml:2: "source" must be a map/],
  ["<source>\n</source>", /fluent.yaml:1: a YAML configuration/],
  ["config: &a [*a]", /fluent.yaml:1: values nest deeper/],
  ["config: !include fluent.yaml", /fluent.yaml:1: the includes form a cycle/],
  [`a0: &a0 x\n${doubling}`, /fluent.yaml:\d+: the file expands/],
])("refusal %# names its line", async (text, message) => {
  await expect(yaml(text)).rejects.toThrow(message);
});
