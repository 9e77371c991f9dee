// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Fluentd's placeholders
import fs from "node:fs";
import { hostname } from "node:os";
import { describe, expect, test } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { eventually, scratch } from "../support/daemon.js";
import { probe } from "../support/graph.js";
import { get, metric, monitored } from "./support.js";

const labels = (text, name = "labels") => `<${name}>\n${text}\n</${name}>\n`;
const feeding = (body, rest = "<match **>\n@type null\n</match>") =>
  `<filter **>\n@type prometheus\n@id feed\n${body}</filter>\n${rest}\n`;

describe("metrics from events", () => {
  test("labels take placeholders and accessors", async () => {
    const shared = labels("host ${hostname}\ntag ${tag_parts[-1]}/${tag_prefix[1]}/${tag_suffix[1]}");
    const own = labels('app $.k.app\nfirst ${list[0]}-${k["app"]}\nother ${absent}');
    const rig = await monitored(feeding(shared + metric("seen", "counter", own)));
    const record = { k: { app: 'a"\n' }, list: [7] };
    rig.send("x.y.z", [record, record, { list: [Buffer.from([0xff])] }, { list: [Buffer.from([0xfe])] }]);
    const start = `seen{host="${hostname()}",tag="z/x.y/y.z"`;
    expect(await rig.scrape(/^seen/)).toEqual([
      `${start},app="a\\"\\n",first="7-a\\"\\n",other="\${absent}"} 2.0`,
      `${start},app="",first="\ufffd-\${k[\\"app\\"]}",other="\${absent}"} 2.0`,
    ]);
  });

  test("initialized series start at 0, with bounds written as Ruby writes them", async () => {
    const rest = `key t\nbuckets 0.5,10,100\ninitialized true\n${labels("kind ${kind}")}${labels("kind a", "initlabels")}`;
    const rig = await monitored(feeding(metric("took", "histogram", rest)));
    expect(await rig.scrape(/^took_bucket/)).toEqual(
      ["0.5", "10", "100.0", "+Inf"].map((le) => `took_bucket{kind="a",le="${le}"} 0.0`),
    );
  });

  test("a value that is no number goes to @ERROR, and the event also goes on", async () => {
    const routes = `${probe("flush_mode immediate")}<label @ERROR>\n${probe("flush_mode immediate", { id: "errors" })}</label>`;
    const rig = await monitored(feeding(metric("size", "counter", "key n"), routes));
    await rig.send("a", [{ n: 2 }, { n: "3" }, { n: -1 }, { n: null }, { n: 0.5 }]).safe;
    expect(await rig.scrape(/^size/)).toEqual(["size 2.5"]);
    expect(["out", "errors"].map((id) => rig.status(id).metrics().emit_records)).toEqual([5, 2]);
  });

  test("past max_series and max_label_length, the total stays right", async () => {
    const rig = await monitored(feeding(metric("hits", "counter", `max_series 2\n${labels("app web\nuser ${user}")}`)));
    rig.send(
      "a",
      ["x".repeat(3000), ...Array(50).keys(), 0].map((user) => ({ user })),
    );
    expect(await rig.scrape(/^hits/)).toEqual([
      'hits{app="web",user="__overflow__"} 50.0',
      'hits{app="web",user="0"} 2.0',
    ]);
    expect((await rig.scrape(/^fluentd_ts_refusals_total/)).map((line) => line.split("limit=")[1])).toEqual([
      '"max_label_length"} 1.0',
      '"max_series"} 49.0',
    ]);
  });

  test("counts go on over a reload, unless their labels change", async () => {
    const config = (env) => feeding(metric("kept", "counter") + metric("changed", "counter", labels(`env ${env}`)), "");
    const rig = await monitored(config("old"));
    for (const env of ["old", "new"]) {
      rig.send("a", [{}, {}]);
      await rig.reload(config(env));
    }
    rig.send("a", [{}]);
    expect(await rig.scrape(/^(kept|changed|fluentd_ts_dropped)/)).toEqual([
      "kept 5.0",
      'changed{env="new"} 1.0',
      'fluentd_ts_dropped_events_total{plugin_id="router",plugin_category="router",type="router",reason="no_match"} 5.0',
    ]);
  });

  test.each([
    [metric("a-b", "counter"), "is no metric name"],
    [metric("a", "gauge"), 'needs the parameter "key"'],
    [metric("a", "histogram", "key k\nbuckets 2,1"), "ascending order"],
    [metric("a", "histogram", `key k\n${labels("le 1")}`), 'cannot have the label "le"'],
    [metric("a", "counter", labels("my-label 1")), "is no label name"],
    [metric("a", "counter") + metric("a", "gauge", "key k"), "already been registered"],
    [metric("a", "counter", `initialized true\n${labels("k ${k}")}`), 'must give the label "k" a value'],
  ])("mistake %# is refused at load with its place", async (body, message) => {
    await expect(monitored(feeding(body))).rejects.toThrow(new RegExp(`fluent.conf:\\d+: .*${message}`));
  });
});

test("a failing output and its backlog show", async () => {
  const dir = scratch({ "a.log": `${"x".repeat(99)}\n`.repeat(100_000) });
  const tail =
    "<source>\n@type tail\n@id in\ntag a\npath DIR/a.log\nread_from_head true\n<parse>\n@type none\n</parse>\n</source>\n";
  const monitor = "<source>\n@type prometheus_output_monitor\ngauge_all false\n</source>\n";
  const rig = await monitored(tail + monitor + probe("flush_mode immediate\ntotal_limit_size 1k\nretry_wait 100"), {
    dir,
  });
  rig.beforeWrite = () => Promise.reject(new Error("down"));
  const value = async (name) => Number((await rig.scrape(`^${name}{`))[0]?.split(" ")[1]);
  await eventually(
    async () => (await value("fluentd_output_status_num_errors")) > 0 && (await value("fluentd_ts_refusals_total")) > 0,
  );
  expect(await value("fluentd_output_status_retry_wait")).toBeCloseTo(100);
  expect(await value("fluentd_ts_tail_lag_bytes")).toBeGreaterThan(0);
  expect(await value("fluentd_ts_buffer_oldest_chunk_age_seconds")).toBeGreaterThan(0);
  expect((await rig.get("/metrics")).text).toContain("# TYPE fluentd_output_status_emit_records counter");
});

test("<ssl> serves HTTPS, and gzip is declared", async () => {
  const dir = scratch();
  await makeCertificates(dir);
  const params =
    "content_encoding gzip\n<ssl>\nenable true\ncertificate_path DIR/server.crt\nprivate_key_path DIR/server.key\n</ssl>";
  const rig = await monitored("", { dir, params });
  const { headers, text } = await get(rig.port, "/metrics", { ca: fs.readFileSync(`${dir}/ca.crt`) });
  expect([headers["content-encoding"], text[0]]).toEqual(["gzip", "\x1f"]);
});
