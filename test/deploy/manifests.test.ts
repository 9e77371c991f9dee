import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { scratch } from "../support/daemon.js";
import { apiServer, CONTAINER_LOG, embedded, JOURNAL, manifests, ROOT, shipped, start } from "./sandbox.js";

const moduleOf = ({ apiVersion, kind }) => `kubernetes-models/${apiVersion}/${kind}`;
const pods = manifests.filter(({ spec }) => spec?.template).map(({ spec }) => spec);

test("the manifests fit the schema of the Kubernetes API", async () => {
  for (const manifest of manifests) {
    const { [manifest.kind]: Model } = await import(moduleOf(manifest));
    expect(() => new Model(manifest).validate(), manifest.kind).not.toThrow();
  }
});

// The validator lets unknown fields pass. The compiler, given the types made from the same schema, does not.
test("the manifests have no field that the API does not know", () => {
  const misspelt = { apiVersion: "v1", kind: "Service", spec: { ports: [{ port: 1, targetport: 1 }] } };
  const text = [...manifests, misspelt].map(
    (object, n) =>
      `import type { I${object.kind} as T${n} } from "${moduleOf(object)}";\nconst o${n}: T${n} = ${JSON.stringify(object)};`,
  );
  const cwd = scratch({ "manifests.mts": text.join("\n") });
  fs.symlinkSync(`${ROOT}/node_modules`, `${cwd}/node_modules`);
  const flags = ["--noEmit", "--skipLibCheck", "--module", "nodenext", "--pretty", "false"];
  const { stdout } = spawnSync(`${ROOT}/node_modules/.bin/tsc`, [...flags, "manifests.mts"], { cwd, encoding: "utf8" });
  expect(stdout.trim().split("\n")).toEqual([expect.stringContaining("targetport")]);
});

test("mounts, probes, selectors and image tags name what exists", () => {
  const { version } = JSON.parse(shipped("package.json"));
  expect(pods).toHaveLength(3);
  for (const { selector, template, volumeClaimTemplates = [] } of pods) {
    const { containers, initContainers = [], volumes } = template.spec;
    const daemon = [...initContainers, ...containers].find(({ name }) => name === "fluentd");
    expect(template.metadata.labels).toMatchObject(selector.matchLabels);
    expect(daemon.image).toBe(`fluentd-ts:${version}`);
    expect(
      [...volumes, ...volumeClaimTemplates.map(({ metadata }) => metadata)].map(({ name }) => name).sort(),
    ).toEqual(daemon.volumeMounts.map(({ name }) => name).sort());
    const config = embedded(volumes.find(({ configMap }) => configMap).configMap.name);
    for (const { httpGet } of [daemon.startupProbe, daemon.livenessProbe, daemon.readinessProbe].filter(Boolean)) {
      const { containerPort } = daemon.ports.find(({ name }) => name === httpGet.port);
      expect(config).toContain(`@type prometheus\n  port ${containerPort}`);
    }
  }
});

test("the agent and the sidecar deliver to the aggregator, and all three answer their probes", async () => {
  const aggregator = await start(embedded("fluentd-aggregator"));
  const ports = { 24224: aggregator.ports[24224] };
  const lines = "2024-01-02T03:04:05.678Z stdout P from the \n2024-01-02T03:04:05.679Z stdout F container\n";
  const files = { ...JOURNAL, [CONTAINER_LOG]: lines };
  const agent = await start(embedded("fluentd-agent"), { ports, files, api: await apiServer() });
  const sidecar = await start(embedded("example-fluentd"), { ports, files: { "var/log/app/a.log": "from the app\n" } });
  const journal = '{"log":"entry 9","unit":"kubelet.service"';
  await aggregator.stored("fluentd/log", '"from the container"', '"tier":"web"', journal, '"from the app"');
  for (const daemon of [aggregator, agent, sidecar]) {
    expect([await daemon.status(24231, "/healthz"), await daemon.status(24231, "/readyz")]).toEqual([200, 200]);
    expect(daemon.advice()).toEqual([]);
  }
});

test("the Compose file's log driver and health check use the ports of the file that it mounts", () => {
  const { fluentd, app } = parse(shipped("deploy/compose/compose.yaml")).services;
  const config = shipped(`deploy/compose/${fluentd.volumes[0].split(":")[0]}`);
  const [host, published, port] = fluentd.ports[0].split(":");
  expect(app.logging.options["fluentd-address"]).toBe(`${host}:${published}`);
  expect(config).toContain(`port ${port}`);
  expect(config).toContain(`port ${/:(\d+)\/readyz/.exec(fluentd.healthcheck.test.at(-1))[1]}`);
});
