// A filter in this process, with an API server of its own.
import fs from "node:fs";
import { onTestFinished, vi } from "vitest";
import { issue } from "../support/certificates.js";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { KubernetesApi, serving } from "../support/kubernetes-api.js";

const CREATED = "2020-01-01T00:00:00Z";
export const ca = await issue("ca", "Cluster CA");
const serverPair = await issue("server", "127.0.0.1", ca);

export const idOf = (letter) => letter.repeat(64);
export const tagOf = (pod, letter = "a", namespace = "shop") =>
  `kubernetes.var.log.containers.${pod}_${namespace}_app-${idOf(letter)}.log`;

export const namespace = (name, metadata) => ({
  kind: "Namespace",
  metadata: { name, uid: `${name}-uid`, creationTimestamp: CREATED, ...metadata },
});

/** A pod on this node whose container `app` has the id made of `letter`. */
export const pod = (name, metadata, letter = "a", nodeName = "node-1") => ({
  kind: "Pod",
  metadata: { name, namespace: "shop", uid: `${name}-uid`, creationTimestamp: CREATED, ...metadata },
  spec: { nodeName },
  status: {
    podIP: "10.0.0.7",
    containerStatuses: [{ name: "app", image: "web:1", imageID: "web@1", containerID: `containerd://${idOf(letter)}` }],
  },
});

export async function cluster({ node = "node-1", tls = serving(serverPair, ca) } = {}) {
  const dir = scratch({ "secrets/ca.crt": ca.cert, "secrets/token": "first\n" });
  const api = await new KubernetesApi(tls).start();
  api.tokens.add("first");
  api.apply(namespace("shop"));
  vi.stubEnv("K8S_NODE_NAME", node);
  vi.stubEnv("KUBERNETES_SERVICE_HOST", "127.0.0.1");
  vi.stubEnv("KUBERNETES_SERVICE_PORT", String(api.port));
  const rig = new Rig(dir);
  onTestFinished(async () => {
    await api.stop();
    await rig.stop();
    vi.unstubAllEnvs();
  });
  let sent = 0;
  const send = async (tag, record = {}, seconds = undefined) => {
    const n = sent++;
    await rig.send(tag, [{ n, ...record }], seconds).safe;
    const { n: _, ...delivered } = rig.delivered.find((other) => other.n === n);
    return delivered;
  };
  return {
    api,
    rig,
    dir,
    /** Resolves to the record as it is delivered. */
    send,
    fieldsOf: async (tag, seconds) => (await send(tag, {}, seconds)).kubernetes,
    start: (...lines) =>
      rig.start(
        `<filter kubernetes.**>\n@type kubernetes_metadata\n@id k8s\nsecret_dir DIR/secrets\n${lines.join("\n")}\n</filter>\n${probe("flush_mode immediate")}`,
      ),
    metric: (name) => rig.status("k8s").metrics()[name] ?? 0,
    watching: (count = 2) =>
      eventually(
        () => api.watches.size === count,
        () => `watches; the log:\n${rig.log}`,
      ),
    lookups: () => api.requests.filter(({ path }) => /pods\/./.test(path)),
    setToken: (token) => fs.writeFileSync(`${dir}/secrets/token`, token),
  };
}
