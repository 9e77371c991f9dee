import fs from "node:fs";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { makeCertificates } from "../support/certificates.js";
import { eventually, scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";
import { NO_PROXIES } from "../support/http.js";
import { lokiStandIn } from "./stand-in.js";

for (const name of Object.keys(NO_PROXIES)) vi.stubEnv(name, "");

const QUICK = "flush_mode immediate\nretry_type periodic\nretry_wait 0.02\nflush_thread_burst_interval 0";
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ n }));
const linesOf = (loki) => loki.entries.map(({ line }) => line);

async function start(loki, params, { dir = scratch(), keys = "", buffer = QUICK, scheme = "http" } = {}) {
  const rig = new Rig(dir);
  onTestFinished(() => rig.stop());
  const labels = params.includes("extra_labels") ? "" : 'extra_labels {"job":"test"}';
  const url = `${scheme}://127.0.0.1:${loki.port}/`;
  return rig.start(
    `<match **>\n@type loki\n@id out\nurl ${url}\n${labels}\n${params}\n<buffer ${keys}>\n${buffer}\n</buffer>\n</match>`,
  );
}

describe("lines and labels", () => {
  test("key=value lines are quoted and escaped, and bytes that are not UTF-8 become ?", async () => {
    const loki = await lokiStandIn();
    const rig = await start(loki, "");
    await rig.send("a", [{ a: 'say "x\\y"', list: [1, "b"], bad: Buffer.from([0x61, 0xff]), big: 2n ** 63n }, {}]).safe;
    expect(linesOf(loki)).toEqual([String.raw`a="say \"x\\y\"" list="[1, \"b\"]" bad=a? big=9223372036854775808`, ""]);
    expect(loki.entries[0].time).toBe("1700000000000000000");
  });

  test("any record arrives whole, divided into a label and a JSON line", async () => {
    const loki = await lokiStandIn();
    const rig = await start(loki, "line_format json\ncompress gzip\npush_size_limit 2k\n<label>\nid\n</label>");
    const values = fc.oneof(fc.string({ unit: "grapheme" }), fc.integer(), fc.array(fc.boolean()));
    const records = fc.sample(fc.dictionary(fc.stringMatching(/^k[ -~]{0,8}$/), values, { maxKeys: 20, size: "max" }), {
      seed: 7,
      numRuns: 300,
    });
    await rig.send(
      "a",
      records.map((record, n) => ({ ...record, id: `s${n}` })),
    ).safe;
    expect(loki.entries.map(({ labels, line }) => [labels.id, JSON.parse(line)])).toEqual(
      records.map((record, n) => [`s${n}`, record]),
    );
  });

  test("pod labels get valid names, and form one stream in any order", async () => {
    const loki = await lokiStandIn();
    const rig = await start(
      loki,
      "extract_kubernetes_labels true\nremove_keys kubernetes\ndrop_single_key true\n<label>\nstatus\n</label>",
    );
    const pod = (labels, log) => ({ kubernetes: { labels }, log, status: 200 });
    await rig.send("a", [
      pod({ "3scale.net/a": "x", b: "y" }, "one"),
      pod({ b: "y", "3scale.net/a": "x" }, 2),
      pod("odd", "three"),
    ]).safe;
    const { streams } = JSON.parse(loki.requests[0].body);
    expect(streams.map(({ stream, values }) => [stream, values.map(([, line]) => line)])).toEqual([
      [{ _3scale_net_a: "x", b: "y", job: "test" }, ["one", "2"]],
      [{ job: "test" }, ["three"]],
    ]);
    expect(rig.log).toContain("a label is left out, since its field is not a string label=status");
  });

  test("concurrent flushes have streams of their own", async () => {
    const loki = await lokiStandIn();
    const rig = await start(loki, "", { buffer: `${QUICK}\nflush_thread_count 2` });
    await Promise.all([rig.send("a", [{ n: 1 }]).safe, rig.send("a", [{ n: 2 }]).safe]);
    expect(loki.entries.map(({ labels }) => labels.fluentd_thread).sort()).toEqual([
      "flush_thread_0",
      "flush_thread_1",
    ]);
  });
});

describe("who sends", () => {
  test("the tenant comes from a chunk key, and cannot add a header", async () => {
    const loki = await lokiStandIn({ authorization: `Basic ${btoa("me:pw")}` });
    const rig = await start(loki, `username me\npassword pw\ntenant \${team}\ncustom_headers {"X-Extra":"1"}`, {
      keys: "team",
    });
    await rig.send("a", [{ team: "red" }, { team: "a\r\nb: c" }, { team: "blue" }]).safe;
    expect(loki.entries.map(({ tenant }) => tenant)).toEqual(["red", "blue"]);
    expect(loki.requests[0].headers["x-extra"]).toBe("1");
    expect(rig.dropped()).toEqual({ unrecoverable_error: 1 });
  });

  test("a renewed token is picked up, and nothing is lost meanwhile", async () => {
    const loki = await lokiStandIn({ authorization: "Bearer renewed" });
    const dir = scratch({ token: "old\n" });
    const rig = await start(loki, "bearer_token_file DIR/token", { dir });
    const receipt = rig.send("a", [{ n: 1 }]);
    await eventually(() => loki.requests.length > 0);
    fs.writeFileSync(`${dir}/token`, "renewed\n");
    await receipt.safe;
    expect(linesOf(loki)).toEqual(["n=1"]);
  });

  test("TLS checks both sides", async () => {
    const dir = scratch();
    await makeCertificates(dir);
    const [cert, key, ca] = ["server.crt", "server.key", "ca.crt"].map((name) => fs.readFileSync(`${dir}/${name}`));
    const loki = await lokiStandIn({ tls: { cert, key, ca, requestCert: true } });
    const identity = "cert DIR/client.crt\nkey DIR/client.key\nmin_version TLS1_3";
    const doubting = await start(loki, `${identity}\nca_cert DIR/other-ca.crt`, { dir, scheme: "https" });
    doubting.send("a", [{ n: 1 }]).safe.catch(() => {});
    await eventually(() => /failed to flush.*certificate/.test(doubting.log));
    await doubting.stop();
    for (const [n, trust] of [
      [2, "ca_cert DIR/ca.crt"],
      [3, "insecure_tls true"],
    ]) {
      const rig = await start(loki, `${identity}\n${trust}`, { dir, scheme: "https" });
      await rig.send("a", [{ n }]).safe;
    }
    expect(linesOf(loki)).toEqual(["n=2", "n=3"]);
  });

  test.each([
    ["password pw", 'needs "username" and "password"'],
    ["bearer_token_file DIR/none", "cannot use the token file"],
    ["remove_keys $.a b", "cannot be read"],
  ])("%s is refused at load", async (params, message) => {
    await expect(start(await lokiStandIn(), params)).rejects.toThrow(message);
  });
});

describe("faults in the middle of a chunk", () => {
  const ALL = numbered(500).map(({ n }) => `n=${n}`);

  test("after an outage and throttling, it goes on where it was", async () => {
    const faults = { 3: 503, 4: "reset", 5: 429, 6: 500, 9: 429, 12: 408 };
    const loki = await lokiStandIn({ interfere: (number) => faults[number] });
    const rig = await start(loki, "push_size_limit 1k");
    await rig.send("a", numbered(500)).safe;
    expect(linesOf(loki)).toEqual(ALL);
    expect(Math.max(...loki.requests.map(({ body }) => body.length))).toBeLessThanOrEqual(1024);
    expect([loki.repeats, rig.dropped()]).toEqual([0, {}]);
    // The second 429 came while pushes went through, so it cost no retry.
    expect(rig.status("out").metrics().rollback_count).toBe(5);
  });

  test("a push that a stream's rate limit lets half through is sent again", async () => {
    let offered = 0;
    const loki = await lokiStandIn({ admits: () => ++offered < 100 || offered > 110 });
    const rig = await start(loki, "push_size_limit 2k");
    await rig.send("a", numbered(500)).safe;
    expect(loki.repeats).toBeGreaterThan(0);
    expect(linesOf(loki).sort()).toEqual([...ALL].sort());
  });

  test("a push that is too large is cut smaller", async () => {
    const loki = await lokiStandIn({ maxBodySize: 3000 });
    const rig = await start(loki, "");
    await rig.send("a", numbered(500)).safe;
    expect([linesOf(loki), rig.dropped()]).toEqual([ALL, {}]);
  });

  test.each([
    ["400", { maxLineSize: 100 }],
    ["413", { maxBodySize: 2000 }],
  ])("a line refused with %s stops no other, and stays in the backup folder", async (status, limits) => {
    const loki = await lokiStandIn(limits);
    const rig = await start(loki, "push_size_limit 1k");
    const long = "x".repeat(3000);
    await rig.send("a", numbered(500).toSpliced(200, 0, { long })).safe;
    expect(linesOf(loki)).toEqual(ALL);
    const [, path] = /moved to the backup folder.* path=(\S+)/.exec(rig.log);
    expect(fs.readFileSync(path, "latin1")).toContain(long);
    expect(rig.log).toContain(`Loki refused all or some of the events: ${status}`);
  });

  test("without error_response_as_unrecoverable, a refused push is only counted", async () => {
    const loki = await lokiStandIn({ interfere: () => 260 });
    const rig = await start(loki, "error_response_as_unrecoverable false");
    await rig.send("a", numbered(3)).safe;
    expect(rig.dropped()).toEqual({ error_response: 3 });
  });
});
