import fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { KINDS } from "../../src/cli/commands/check/codes.js";
import { TOPICS } from "../../src/cli/commands/check/differences/index.js";
import { FORWARD, findings, label, match, problems, sample, source } from "./support.js";

const HTTP = "@type http\nendpoint http://127.0.0.1/";

test("every mistake of a plugin, of its sections and of an included file is reported", async () => {
  const buffer = "<buffer>\nflush_interval soon\nflush_mode fast\nretry_wiat 1\n</buffer>";
  const secondary = "<secondary>\n@type secondary_file\n</secondary>";
  const stores = `<store>\n${HTTP}\n@id a\nopen_timeout x\n${buffer}\n${secondary}\n</store>\n<store>\n@type gelf\n</store>\n<store>\n@type null\n@id a\n@label @NO\n@log_level loud\n</store>`;
  const config = `<system>\nworkers none\nlog_level x\n</system>\n${match("**", `@type copy\n${stores}`)}@include more.conf\n`;
  expect(
    await problems(config, {
      "more.conf": source("@type tcp\nport p\n<parse>\n@type regexp\nexpression /(/\n</parse>"),
    }),
  ).toEqual([
    "bad-value: workers none",
    "bad-value: log_level x",
    "bad-value: open_timeout x",
    "bad-value: flush_interval soon",
    "bad-value: flush_mode fast",
    "unknown-parameter: retry_wiat 1",
    "missing-parameter: <secondary>",
    "unknown-plugin: @type gelf",
    "duplicate: @id a",
    "unknown-label: @label @NO",
    "bad-value: @log_level loud",
    "missing-parameter: <source>",
    "bad-value: port p",
    "bad-value: expression /(/",
  ]);
});

test.each([
  ["an open quote", match("a", '@type http\nendpoint "http://x\ncontent_type "y"'), 'syntax: endpoint "http://x'],
  ["bad JSON", match("a", `${HTTP}\nheaders {\n"a": "b",\n}`), "syntax: headers {"],
  ["a missing >", "<match a\n@type null\n</match>\n", "syntax: <match a"],
  ["a missing end", "<match a>\n@type null\n", "syntax: <match a>"],
  ["a missing inner end", match("a", `${HTTP}\n<buffer>`), "syntax: </match>"],
  ["a misspelt end", "<match a>\n@type null\n</mach>\n", "syntax: </mach>"],
  ["an end too many", `${match("a")}</match>\n`, "syntax: </match>"],
  ["a misspelt @type", match("a", "@tpye null"), "syntax: @tpye null"],
  ["failing Ruby", match("a", '@type file\npath "#{1 / 0}"'), 'embedded-ruby: path "#{1 / 0}"'],
  ["a cycle of includes", "@include fluent.conf\n", "include: @include fluent.conf"],
])("after %s, the rest is checked and nothing false follows", async (_name, broken, expected) => {
  expect(await problems(broken + match("z", `${HTTP}\nopen_timeout x`))).toEqual([
    expected,
    "bad-value: open_timeout x",
  ]);
});

test("an include that was not fetched may hold the label and the match", async () => {
  const found = await findings(`${sample("a", "@label @X")}${sample("b")}@include http://127.0.0.1:1/more.conf\n`);
  expect(found.map(({ code }) => code)).toEqual(["not-checked"]);
});

test("YAML is checked item by item", async () => {
  const yaml =
    "config:\n  - source: text\n  - match:\n      $type: http\n      endpoint: http://127.0.0.1/\n      open_timeout: x\n";
  expect(await problems(yaml, {}, "fluent.yaml")).toEqual(["syntax: - source: text", "bad-value: open_timeout: x"]);
});

test("whatever line is lost or doubled, check ends with findings that have a place", async () => {
  const lines = (
    FORWARD + label("@ERROR", match("**", `${HTTP}\nheaders {\n"a": "b"\n}\n<buffer tag>\n</buffer>`))
  ).split("\n");
  const picks = fc.array(fc.nat(lines.length - 1), { maxLength: 16 });
  await fc.assert(
    fc.asyncProperty(picks, async (chosen) => {
      for (const { source } of await findings(chosen.map((at) => lines[at]).join("\n"))) expect(source).toBeDefined();
    }),
    { seed: 1, numRuns: 100 },
  );
});

test("an admin endpoint that a start would refuse is an error", async () => {
  expect(await problems(`<system>\nadmin_endpoint 0.0.0.0:24480\n</system>\n${match("a")}`)).toEqual([
    "refused: admin_endpoint 0.0.0.0:24480",
  ]);
});

test("settings that lose data are reported", async () => {
  const buffer = "<buffer>\noverflow_action drop_oldest_chunk\ndisable_chunk_backup true\n</buffer>";
  const config = `<system>\nfsync false\n</system>\n${source("@type tail\npath /x\ntag a\nformat none")}${source("@type systemd\ntag a")}`;
  expect(await problems(config + match("a", `${HTTP}\nerror_response_as_unrecoverable false\n${buffer}`))).toEqual([
    "data-loss: fsync false",
    "no-position: <source>",
    "no-position: <source>",
    "data-loss: error_response_as_unrecoverable false",
    "data-loss: overflow_action drop_oldest_chunk",
    "data-loss: disable_chunk_backup true",
  ]);
});

test("each place that cannot be written is reported once, and one that can be made is not", async () => {
  const tail = (path) => source(`@type tail\npath /x\ntag a\nformat none\npos_file $DIR/${path}`);
  const buffered = match("b", `${HTTP}\n<buffer>\n@type file\npath $DIR/file/buffer\n</buffer>`);
  const config = `<system>\nroot_dir $DIR/file\n</system>\n${tail("file/pos")}${tail("folder")}${tail("new/deep/pos")}${buffered}${match("a", "@type file\npath $DIR/file/%Y%m%d/out")}`;
  const found = await problems(config, { file: "", "folder/other": "" });
  expect(found.map((text) => text.replace(/\/.*fluentd-ts-test-\w+/, ""))).toEqual([
    "unwritable: root_dir /file",
    "unwritable: pos_file /file/pos",
    "unwritable: pos_file /folder",
    "unwritable: path /file/buffer",
    "unwritable: path /file/%Y%m%d/out",
  ]);
});

test("secrets stay out of the source lines", async () => {
  const found = await findings(
    match(
      "a",
      "@type elasticsearch\npasword hunter2\nuser u\npassword %{hunter2}\nhsts http://u:hunter2@h\napi_key 'hunter2",
    ),
  );
  expect(found.filter(({ source }) => source.includes("xxxxxx")).length).toBeGreaterThanOrEqual(3);
  expect(JSON.stringify(found)).not.toContain("hunter2");
});

test.each([
  'headers ["hunter2"]',
  `headers '{"A": hunter2}'`,
  "headers Bearer hunter2",
  'headers {"Authorization: hunter2": ""}',
  "prxy u:hunter2@127.0.0.1:1",
  "password=hunter2",
])("the mistake in %j is reported without its secret", async (line) => {
  const found = (await findings(match("a", `${HTTP}\n${line}`))).filter(({ severity }) => severity !== "note");
  expect(found).toHaveLength(1);
  expect(JSON.stringify(found)).not.toContain("hunter2");
});

test("two sources cannot listen on one port", async () => {
  const http = (lines) => source(`@type http\n${lines}`);
  const apart = http("port 1\nbind 127.0.0.1") + http("port 1\nbind 127.0.0.2") + http("port 0") + http("port 0");
  const udp = source("@type udp\nport 1\ntag a\nformat none");
  expect(await problems(apart + udp + match("**"))).toEqual([]);
  expect(await problems(source("@type forward") + http("port 24224") + match("**"))).toEqual(["duplicate: port 24224"]);
});

test("a difference from Fluentd is noted at the line that meets it, and only then", async () => {
  const noted = async (buffer) =>
    (await findings(match("a", `${HTTP}\n<buffer>\n${buffer}\n</buffer>`)))
      .filter(({ code }) => code === "difference" || code === "no-effect")
      .map(({ source }) => source)
      .sort();
  expect(await noted("flush_interval 5s")).toEqual(["<match a>"]);
  const lines = ["delayed_commit_timeout 1", "flush_interval 0.5s", "retry_max_times 3"];
  expect(await noted(lines.join("\n"))).toEqual(["<match a>", ...lines]);
});

test("the differences name plugins and headings that exist", () => {
  for (const { page, plugins } of TOPICS) {
    const [file, anchor] = page.split("#");
    const headings = fs.readFileSync(`docs/${file}`, "utf8").match(/(?<=^## ).*/gm);
    expect(headings.map((heading) => heading.toLowerCase().replaceAll(",", "").replaceAll(" ", "-"))).toContain(anchor);
    for (const [kind, type] of Object.keys(plugins).flatMap((names) =>
      names.split(", ").map((name) => name.split(" ")),
    ))
      if (type !== "*")
        expect(fs.readdirSync(`plugins/${kind}`).map((name) => name.replace(".ts", ""))).toContain(type);
  }
});

test("the manual lists every code with its severity", () => {
  const page = fs.readFileSync("docs/checking.md", "utf8");
  for (const [code, [severity]] of Object.entries(KINDS)) expect(page).toContain(`| \`${code}\` | ${severity} |`);
});
