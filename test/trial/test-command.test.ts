import fs from "node:fs";
import { expect, test } from "vitest";
import { scratch } from "../support/daemon.js";
import { httpServer } from "../support/http.js";
import { blocksOf, command } from "./command.js";

const CONFIG = String.raw`
<source>
  @type tail
  @id pods
  path logs/*.log
  pos_file state/pods.pos
  tag pod.*
  path_key file
  <parse>
    @type container
  </parse>
</source>
<source>
  @type syslog
  @label @SYSLOG
  tag sys
  <transport tls>
    cert_path missing.pem
    private_key_path missing.key
  </transport>
</source>
<source>
  @type exec
  command touch ran
  tag exec
  <parse>
    @type json
  </parse>
</source>
<source>
  @type http
</source>
<filter json>
  @type parser
  key_name log
  <parse>
    @type json
  </parse>
</filter>
<filter joined>
  @type concat
  key log
  multiline_start_regexp /^\S/
</filter>
<match raw.**>
  @type detect_exceptions
  remove_tag_prefix raw
</match>
<match sort>
  @type rewrite_tag_filter
  <rule>
    key level
    pattern /^(error)$/
    tag both.$1
  </rule>
</match>
<match both.*>
  @type copy
  <store>
    @type http
    @id alerts
    endpoint https://alerts.invalid/
    tls_ca_cert_path missing.pem
  </store>
  <store>
    @type buffer
    @label @SYSLOG
    <buffer>
      path state/relay
    </buffer>
  </store>
</match>
<match json joined trace exec web pod.**>
  @type file
  @id main
  path state/out
</match>
<label @SYSLOG>
  <match **>
    @type null
    @id archive
  </match>
</label>
`;

async function run(tests, { flags = "", config = CONFIG, files = {}, env = {} } = {}) {
  const dir = scratch({ "fluent.conf": config, "a.test.yaml": tests, ...files });
  return { dir, ...(await command(dir, `test ${flags}`, { env })) };
}

test("the examples of the manual print what it shows", async () => {
  const dir = scratch();
  let ran = 0;
  for (const { file, language, body } of blocksOf("testing.md")) {
    if (language !== "console") fs.writeFileSync(`${dir}/${file}`, body);
    else {
      const [, line, shown] = /^\$ fluentd-ts (.*?)\n(.*)$/s.exec(body);
      expect((await command(dir, line)).out).toBe(shown);
      ran++;
    }
  }
  expect(ran).toBe(4);
});

test("sources, filters and routing outputs run, and no file of the configuration is touched", async () => {
  const { out, status, dir } = await run(String.raw`
tests:
  - name: partial lines
    source: pods
    path: /logs/a.log
    lines: [2026-01-31T12:00:00Z stdout P he, 2026-01-31T12:00:00Z stdout F llo, nonsense]
    expect: {main: [{tag: pod.logs.a.log, time: 1769860800, fields: {log: hello, file: /logs/a.log}}]}
    dropped: {unmatched_line: 1}
  - name: syslog
    source: syslog
    lines: "<11>Jan 31 12:00:00 db pg[7]: full"
    expect: {archive: [{tag: sys.user.err, fields: {message: full}, without: [pri]}], main: []}
  - name: exec
    source: exec
    lines: '{"a": 1.0}'
    expect: {main: [{tag: exec, record: {a: 1.0}}]}
  - name: http
    source: http
    tag: web
    lines: '{"a": 18446744073709551615}'
    expect: {main: [{tag: web, record: {a: 18446744073709551615}}]}
  - name: routing
    tag: sort
    events: [{record: &error {level: error}}, {record: {level: info}}, {tag: lost, record: {}}]
    expect:
      alerts: [{tag: both.error, record: *error}]
      archive: [{record: {<<: *error}}]
      sort: [{}, {}]
    dropped: {tag_not_rewritten: 1, no_match: 1}
  - name: labels
    events: [{tag: a, label: "@SYSLOG", time: 2026-01-31T13:00:00.25+01:00, record: {}}]
    expect: {archive: [{time: 1769860800.25}]}
  - name: held events
    events:
      - {tag: raw.trace, record: {log: "java.lang.RuntimeException: x\n"}}
      - {tag: raw.trace, record: {log: "\tat a.b(C.java:1)\n"}}
      - {tag: joined, record: {log: a}}
      - {tag: joined, record: {log: " b"}}
    expect:
      main: [{record: {log: "a\n b"}}, {record: {log: "java.lang.RuntimeException: x\n\tat a.b(C.java:1)\n"}}]
  - name: errors
    events: [{tag: json, record: {log: nope}}]
    errors: [{error: not matched, record: {log: nope}}]
  - name: skipping
    skip: [parser]
    supply: {parser: {added: true}}
    events: [{tag: json, record: {log: nope}}]
    expect: {main: [{record: {log: nope, added: true}}]}
`);
  expect(out).toMatch(/\n9 passed, 0 failed\n$/);
  expect(status).toBe(0);
  expect(fs.readdirSync(dir).sort()).toEqual(["a.test.yaml", "fluent.conf"]);
});

const FAILING = `tests:
  - name: wrong
    tag: json
    events:
      - {time: 1, record: {log: '{"extra": true, "time": 1}'}}
      - {time: 2, record: {log: '{"time": 2, "a": 1.0, "b": 9007199254740993, "c": {"d": 1}, "e": 0}'}}
      - {time: 3, record: {log: nope}}
      - {time: 4, tag: lost, record: {}}
    expect:
      main:
        - fields: {extra: true}
        - record: {a: 1, b: 9007199254740992, c: {d: "1"}, f: null}
      alerts: [{tag: x}]
`;

test("a failure shows each difference at its line", async () => {
  const { out, status } = await run(FAILING);
  expect(out).toMatchInlineSnapshot(`
    "FAIL wrong (a.test.yaml:2)
      a.test.yaml:12: event 2 at main (fluent.conf:73) differs
        - record.a: 1
        + record.a: 1.0
        - record.b: 9007199254740992
        + record.b: 9007199254740993
        - record.c.d: "1"
        + record.c.d: 1
        - record.f: null
        + record.e: 0
          1970-01-01T00:00:02Z json {"a":1.0,"b":9007199254740993,"c":{"d":1},"e":0}
      a.test.yaml:13: alerts (fluent.conf:59) got 0 events, not 1
        - {"tag":"x"}
      a.test.yaml:2: @ERROR got 1 event, not 0
        + 1970-01-01T00:00:03Z json {"log":"nope"}
        +   from parser (fluent.conf:33): pattern not matched with data 'nope'
      a.test.yaml:2: 1 event dropped, not 0
        + no_match: 1, by the router: no patterns matched tag="lost"
      events: 2 at main (fluent.conf:73)

    0 passed, 1 failed
    "
  `);
  expect(status).toBe(1);
});

test("--json keeps the values exact", async () => {
  const { out, status } = await run(FAILING, { flags: "--json" });
  expect(JSON.parse(out)).toMatchObject({ passed: 0, failed: 1, tests: [{ name: "wrong", line: 2, passed: false }] });
  expect(out).toContain('"record":{"a":1.0,"b":9007199254740993,');
  expect(status).toBe(1);
});

test("mistakes in test files are named with their lines, and the other files still run", async () => {
  const event = "events: [{tag: web, record: {}}]";
  const mistakes = {
    "tests: [": /:1: invalid YAML/,
    "tests: []": /:1: the file has no tests/,
    [`tests:\n- name: a\n  ${event}\n  expects: {}`]: /:4: .* has no key "expects". Did you mean "expect"\?/,
    [`tests:\n- name: a\n  ${event}`]: /:2: a test needs "expect"/,
    [`tests:\n- name: a\n  ${event}\n  expect:\n    mian: []`]: /:5: .* no output "mian". Did you mean "main"\?/,
    [`tests:\n- name: a\n  ${event}\n  expect:\n    main:`]: /:5: "main" must be a list/,
    [`tests:\n- name: a\n  ${event}\n  expect: {main: [{time: noon}]}`]: /:4: "noon" is no time/,
    "tests:\n- name: a\n  lines: x\n  dropped: 0": /:3: "lines" needs a "source"/,
    "tests:\n- name: a\n  events: [{tag: a, record: &r {self: *r}}]": /:3: a value nests deeper/,
    "config: none.conf\ntests: []": /none.conf/,
  };
  const files = Object.fromEntries(Object.keys(mistakes).map((text, index) => [`bad/${index}.test.yaml`, text]));
  files["bad/fluent.conf"] = CONFIG;
  const { out, err, status } = await run(`tests:\n- name: a\n  ${event}\n  dropped: 0`, { files });
  const lines = err.trimEnd().split("\n");
  for (const [index, pattern] of Object.values(mistakes).entries()) expect(lines[index]).toMatch(pattern);
  expect(out).toContain("1 passed, 0 failed, 10 files could not run");
  expect(status).toBe(1);
});

test("a test file in UTF-16 is read, and one in a legacy code page is refused at its line", async () => {
  const text = "tests:\n- name: café\n  events: [{tag: a, record: {}}]\n  expect: {stdout: [{}]}";
  const dir = scratch({
    "fluent.conf": "<match a>\n@type stdout\n</match>",
    "wide.test.yaml": Buffer.from(`\ufeff${text}`, "utf16le"),
    "legacy.test.yaml": Buffer.from(text, "latin1"),
  });
  const { out, err } = await command(dir, "test");
  expect(out).toContain("ok   café (wide.test.yaml:2)");
  expect(err).toContain("legacy.test.yaml:2: this line has bytes that are not UTF-8");
});

test("running no test is a failure", async () => {
  expect(await command(scratch(), "test")).toMatchObject({ status: 1, err: expect.stringContaining("no *.test.yaml") });
  expect(await run(FAILING, { flags: "--name other" })).toMatchObject({ status: 1, out: "" });
});

test("kubernetes_metadata asks no API, wherever its address comes from", async () => {
  const { port, requests } = await httpServer();
  const filter = (rest) => `<filter **>\n@type kubernetes_metadata\n${rest}\n</filter>\n`;
  const config = `${filter(`kubernetes_url http://127.0.0.1:${port}/api`)}${filter("")}<match **>\n@type null\n</match>`;
  const tag = `kubernetes.var.log.containers.web_prod_app-${"a".repeat(64)}.log`;
  const tests = `tests: [{name: a, events: [{tag: ${tag}, record: {}}], expect: {"**": [{fields: {kubernetes: {pod_name: web}}}]}}]`;
  const env = { KUBERNETES_SERVICE_HOST: "127.0.0.1", KUBERNETES_SERVICE_PORT: String(port) };
  expect(await run(tests, { config, env })).toMatchObject({ status: 0, out: expect.stringContaining("asks no API") });
  expect(requests).toEqual([]);
});

test("a source in <worker> is tested as that worker", async () => {
  const config = `<system>\nworkers 2\n</system>\n<worker 1>\n<source>\n@type udp\ntag "w#{worker_id}"\nformat none\n</source>\n</worker>
<match **>\n@type stdout\n</match>`;
  const { out } = await run("tests: [{name: a, lines: x, expect: {stdout: [{tag: w1}]}}]", { config });
  expect(out).toContain("1 passed, 0 failed");
});

test("parse numbers the lines of each result, and says why one gave no event", async () => {
  const source = String.raw`<source>
@type tail
path a.log
tag t
from_encoding iso-8859-1
encoding utf-8
<parse>
@type multiline
format_firstline /^\d/
format1 /^(?<time>\d+) (?<text>.*)/
time_type unixtime
</parse>
</source>`;
  const dir = scratch({ "one.conf": source, "fluent.conf": CONFIG });
  const input = Buffer.from("stray\n1 caf\xe9\r\n2 a\n b\n3:c\n4 end", "latin1");
  const { out, status } = await command(dir, "parse -c one.conf --json", { input });
  expect(out.trimEnd().split("\n").map(JSON.parse)).toMatchObject([
    { line: 1, error: expect.stringContaining("before first line") },
    { line: 2, last_line: 2, time: "1970-01-01T00:00:01Z", record: { text: "café" } },
    { line: 3, last_line: 4, record: { text: "a\n b" } },
    { line: 5, error: 'multiline: at column 2 the regexp expects / (?<text>.*)/, but the text has ":c"' },
    { line: 6, record: { text: "end" } },
  ]);
  expect(status).toBe(1);

  const filtered = await command(dir, `parse -c fluent.conf -s parser '{"time":1,"a":1.0}' '{"a":x}'`);
  expect(filtered.out).toBe('1: 1970-01-01T00:00:01Z {"a":1.0}\n2: no event: json: invalid JSON at byte 5\n');
  const unchosen = await command(dir, "parse -c fluent.conf x");
  expect(unchosen).toMatchObject({ status: 2, err: expect.stringContaining("--source: pods (fluent.conf:2)") });
});
