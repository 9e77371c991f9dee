import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { expect, test } from "vitest";
import { metric, monitored } from "../monitoring/support.js";
import { eventually, scratch } from "../support/daemon.js";
import { probe } from "../support/graph.js";

/** promtool exits with 3 for advice on names, and with 1 for what it cannot parse. */
const check = (input) => spawnSync("promtool", ["check", "metrics"], { input, encoding: "utf8" });

test("promtool parses every kind of metric, and faults only the names that Fluentd's plugin chose", async () => {
  const dir = scratch({ 'odd "name".log': `${JSON.stringify({ n: 1e308, text: 'a"\\\nb' })}\n`.repeat(2) });
  const labels = "key n\n<labels>\ntext $.text\n</labels>";
  const metrics = [
    ["n_total", "counter"],
    ["last", "gauge"],
    ["spread", "summary"],
    ["steps", "histogram"],
  ];
  const config = [
    "<source>\n@type tail\ntag a\npath DIR/*.log\nread_from_head true\n<parse>\n@type json\n</parse>\n</source>\n",
    ...["", "output_", "tail_"].map((kind) => `<source>\n@type prometheus_${kind}monitor\n</source>\n`),
    `<filter a>\n@type prometheus\n${metrics.map(([name, type]) => metric(name, type, labels)).join("")}</filter>\n`,
    probe("timekey 1h", { keys: "time" }),
  ];
  const rig = await monitored(config.join(""), { dir });
  await eventually(async () => (await rig.scrape(/^steps_count.* 2.0$/)).length > 0);
  const { text } = await rig.get("/metrics");
  expect(text).toContain("fluentd_tail_file_position{");
  const { status, stderr } = check(text);
  expect(status).toBe(3);
  expect(stderr.split("\n").filter((line) => line && !/^fluentd_(output_)?status_\w+ .*suffix/.test(line))).toEqual([]);
  expect(check(`${text}broken{\n`).status).toBe(1);
});

test("the alerts of the manual are valid rules", () => {
  const [, rules] = /```yaml\n(groups:.*?)```/s.exec(
    fs.readFileSync(new URL("../../docs/monitoring.md", import.meta.url), "utf8"),
  );
  const { status, stdout } = spawnSync("promtool", ["check", "rules", `${scratch({ "rules.yml": rules })}/rules.yml`], {
    encoding: "utf8",
  });
  expect([status, stdout]).toEqual([0, expect.stringContaining("SUCCESS")]);
});
