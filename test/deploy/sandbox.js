// Runs a shipped configuration with its folders moved into a scratch folder, and its addresses to loopback.
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import { fileURLToPath } from "node:url";
import zlib from "node:zlib";
import { onTestFinished } from "vitest";
import { parseAllDocuments } from "yaml";
import { freePort, listen, run, scratch } from "../support/daemon.js";
import { FIXTURE } from "../systemd/journals.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const shipped = (name) => fs.readFileSync(path.join(ROOT, name), "utf8");

export const confFiles = fs.readdirSync(`${ROOT}/conf`, { recursive: true }).filter((name) => name.endsWith(".conf"));

export const manifests = fs
  .readdirSync(`${ROOT}/deploy/kubernetes`)
  .flatMap((name) => parseAllDocuments(shipped(`deploy/kubernetes/${name}`)).map((document) => document.toJS()));

export const embedded = (name) =>
  manifests.find(({ kind, metadata }) => kind === "ConfigMap" && metadata.name === name).data["fluent.conf"];

export const CONTAINER_LOG = `var/log/containers/web-0_shop_app-${"a".repeat(64)}.log`;
export const JOURNAL = { "var/log/journal/system.journal": zlib.gunzipSync(fs.readFileSync(FIXTURE)) };

/** An API server that knows the pod of CONTAINER_LOG, and whose watches stay quiet. */
export async function apiServer() {
  const metadata = { resourceVersion: "1", creationTimestamp: "2020-01-01T00:00:00Z" };
  const namespace = { metadata: { ...metadata, name: "shop", uid: "n1" } };
  const pod = {
    metadata: { ...metadata, name: "web-0", namespace: "shop", uid: "p1", labels: { tier: "web" } },
    spec: { nodeName: "node-1" },
    status: {},
  };
  const objects = {
    "/api/v1/pods": { metadata, items: [pod] },
    "/api/v1/namespaces": { metadata, items: [namespace] },
    "/api/v1/namespaces/shop": namespace,
    "/api/v1/namespaces/shop/pods/web-0": pod,
  };
  const server = http.createServer(({ url }, response) => {
    const object = objects[url.split("?")[0]];
    if (url.includes("watch")) response.flushHeaders();
    else response.writeHead(object ? 200 : 404).end(JSON.stringify(object ?? {}));
  });
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${await listen(server)}/api`;
}

function relocate(text, dir, ports, api) {
  const filter = "@type kubernetes_metadata";
  const url = text.includes("kubernetes_url") ? "" : `\nkubernetes_url ${api}`;
  return text
    .replace(/\/var\/log|\/var\/lib|\/fluentd\//g, (folder) => dir + folder)
    .replace(/\b(24224|24231|24220|9880)\b/g, (port) => ports[port])
    .replace(/0\.0\.0\.0|fluentd-aggregator\.logging/g, "127.0.0.1")
    .replace(/<source>(?![^<]*\bbind )(?=[^<]*\bport )/g, "$&\nbind 127.0.0.1")
    .replace(filter, `${filter}\nsecret_dir ${dir}/no-secrets${url}`);
}

/** `config` is the name of a file in conf/, or a text. `ports` maps the usual ports to those that were used. */
export async function start(config, { files, env, ports: given, api } = {}) {
  const ports = { ...given };
  for (const usual of [24224, 24231, 24220, 9880]) ports[usual] ??= await freePort();
  const dir = scratch(files);
  const named = confFiles.includes(config);
  for (const [name, text] of named
    ? confFiles.map((file) => [file, shipped(`conf/${file}`)])
    : [["own.conf", config]]) {
    fs.mkdirSync(path.dirname(`${dir}/conf/${name}`), { recursive: true });
    fs.writeFileSync(`${dir}/conf/${name}`, relocate(text, dir, ports, api));
  }
  const daemon = await run(undefined, {
    dir,
    args: ["-c", `conf/${named ? config : "own.conf"}`, "--strict-config-value", "--suppress-config-dump"],
    env: { FLUENT_FILTER_KUBERNETES_URL: api, K8S_NODE_NAME: "node-1", DEMO_PORT: undefined, ...env },
  });
  /** The text of the files in a folder, unpacked. */
  const written = (folder) =>
    (fs.existsSync(`${dir}/${folder}`) ? fs.readdirSync(`${dir}/${folder}`, { withFileTypes: true }) : [])
      .filter((file) => file.isFile() && /\.log(\.gz)?$/.test(file.name))
      .map(({ name }) => {
        const bytes = fs.readFileSync(`${dir}/${folder}/${name}`);
        return name.endsWith(".gz") ? zlib.gunzipSync(bytes, { finishFlush: zlib.constants.Z_SYNC_FLUSH }) : bytes;
      })
      .join("");
  return Object.assign(daemon, {
    ports,
    /** Flushes until the files in `folder` hold every one of `texts`. */
    stored: (folder, ...texts) =>
      daemon.wait(() => {
        daemon.signal("SIGUSR1");
        return texts.every((text) => written(folder).includes(text));
      }, `${texts} in ${folder}`),
    status: async (port, route) => (await fetch(`http://127.0.0.1:${ports[port]}${route}`)).status,
    /** Warnings that point at a line of the configuration. */
    advice: () => daemon.output.split("\n").filter((line) => /\[warn\].*\.conf:\d+/.test(line)),
  });
}
