import fs from "node:fs";
import { expect, test } from "vitest";
import { send, source } from "../forward/peers.js";
import { capture, freePort, run } from "../support/daemon.js";
import { apiServer, CONTAINER_LOG, confFiles, JOURNAL, shipped, start } from "./sandbox.js";

const message = (tag, record) => [tag, 1700000000, record, { chunk: "c" }];

test("the files in conf/ are those that are started here, and what they include", () => {
  const included = [...shipped("conf/image/kubernetes.conf").matchAll(/^@include (.*)/gm)].map(([, name]) => name);
  const image = ["fluent", "daemonset", "disable", "kubernetes", "prometheus", "systemd", "tail_container_parse"];
  expect(confFiles.toSorted()).toEqual(
    [
      ...["compose.conf", "demo.conf", "fluent.conf", "service.conf"],
      ...[...image.map((name) => `${name}.conf`), ...included].map((name) => `image/${name}`),
    ].sort(),
  );
});

test.each([
  ["fluent.conf", "debug.test"],
  ["demo.conf", "demo.curl"],
])("%s prints what is posted", async (name, tag) => {
  const daemon = await start(name);
  await fetch(`http://127.0.0.1:${daemon.ports[9880]}/${tag}`, {
    method: "POST",
    body: new URLSearchParams({ json: '{"hello":"world"}' }),
  });
  await daemon.logged(`${tag}: {"hello":"world"}`);
  expect(daemon.advice()).toEqual([]);
});

test("service.conf archives the journal and Forward events", async () => {
  const daemon = await start("service.conf", { files: JOURNAL });
  await send(daemon.ports[24224], message("app", { n: 1 }));
  await daemon.stored("var/log/fluent", '"message":"entry 11"', 'app\t{"n":1}');
  expect(await daemon.status(24220, "/healthz")).toBe(200);
  expect(daemon.advice()).toEqual([]);
});

test("compose.conf joins the lines that Docker cut", async () => {
  const daemon = await start("compose.conf");
  const part = (log, ordinal, last) =>
    message("docker.app", {
      log,
      partial_message: "true",
      partial_id: "p",
      partial_ordinal: ordinal,
      partial_last: last,
    });
  await send(daemon.ports[24224], part("one ", "1", "false"), part("line", "2", "true"));
  await daemon.stored("fluentd/log", '"log":"one line"');
  expect(await daemon.status(24220, "/readyz")).toBe(200);
  expect(daemon.advice()).toEqual([]);
});

test("image/fluent.conf writes Forward events to files", async () => {
  const daemon = await start("image/fluent.conf");
  await send(daemon.ports[24224], message("docker.a", { n: 1 }), message("other", { n: 2 }));
  await daemon.stored("fluentd/log", '20231114T221320+0000\tdocker.a\t{"n":1}', 'other\t{"n":2}');
  expect(daemon.advice()).toEqual([]);
});

async function startNode(files, env) {
  const port = await freePort();
  const receiver = await run(`${source(port, "@label @in")}<label @in>\n<match **>\n${capture()}\n</match>\n</label>`);
  const forwarding = {
    FLUENT_FORWARD_HOST: "127.0.0.1",
    FLUENT_FORWARD_PORT: port,
    FLUENT_FORWARD_FLUSH_INTERVAL: 0.1,
  };
  const node = await start("image/daemonset.conf", { files, api: await apiServer(), env: { ...forwarding, ...env } });
  return { receiver, node };
}

test("image/daemonset.conf forwards the logs of containers, of the journal and of the node's files", async () => {
  const klog = "I0102 03:04:05.678901      12 main.go:1] started\nI0102 03:04:06.000000      12 main.go:2] next";
  const lines = {
    "docker.log": ['time="2024-01-02T03:04:05Z" level=info msg="up" err="none"', { message: "up", error: "none" }],
    "salt/minion": ["2024-01-02 03:04:05,678 [salt.state][INFO    ] done", { severity: "INFO", message: "done" }],
    "kubernetes/kube-apiserver-audit.log": [
      '2024-01-02T03:04:05.678Z AUDIT: id="7" x="y" asgroups="g" uri="/a"\n2024-01-02T03:04:06.000Z AUDIT: id="8"',
      { id: "7", asgroups: "g", uri: "/a" },
    ],
    "kubelet.log": [klog, { message: "started" }],
  };
  const { receiver, node } = await startNode({
    ...JOURNAL,
    ...Object.fromEntries(Object.keys(lines).map((name) => [`var/log/${name}`, ""])),
    [CONTAINER_LOG]: '{"log":"hello\\n","stream":"stdout","time":"2024-01-02T03:04:05.678Z"}\n',
  });
  for (const [name, [line]] of Object.entries(lines)) fs.appendFileSync(`${node.dir}/var/log/${name}`, `${line}\n`);
  const records = await receiver.records(13);
  for (const [, fields] of Object.values(lines)) expect(records).toContainEqual(expect.objectContaining(fields));
  expect(records.filter(({ _SYSTEMD_UNIT }) => _SYSTEMD_UNIT)).toHaveLength(8);
  expect(records.find(({ log }) => log === "hello\n").kubernetes.labels).toEqual({ tier: "web" });
  expect(await node.status(24231, "/metrics")).toBe(200);
  expect(node.advice()).toEqual([expect.stringContaining("conf.d/*.conf")]);
});

test("image/daemonset.conf takes the variables that switch its parts", async () => {
  const { receiver, node } = await startNode(
    { ...JOURNAL, [CONTAINER_LOG]: "2024-01-02T03:04:05.678Z stdout F hello\n" },
    {
      FLUENTD_SYSTEMD_CONF: "disable",
      FLUENTD_PROMETHEUS_CONF: "disable",
      FLUENT_CONTAINER_TAIL_PARSER_TYPE: "container",
      FLUENT_KUBERNETES_METADATA_SKIP_LABELS: "true",
      FLUENT_POS_EXTRA_DIR: "positions",
    },
  );
  const records = await receiver.records(1);
  expect(records).toMatchObject([{ log: "hello", kubernetes: { pod_id: "p1" } }]);
  expect(records[0].kubernetes.labels).toBeUndefined();
  expect(fs.existsSync(`${node.dir}/var/log/positions/fluentd-containers.log.pos`)).toBe(true);
  await expect(node.status(24231, "/metrics")).rejects.toThrow();
});
