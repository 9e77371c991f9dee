// A Kubernetes node: the log files of its containers, and an API server that knows their pods.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { issue } from "../../test/support/certificates.js";
import { KubernetesApi, serving } from "../../test/support/kubernetes-api.js";

export const NODE_NAME = "node-1";
const PODS = 200;
const NAMESPACES = 10;
const TOKEN = "bench";

let certificates;

async function makeCertificates() {
  const ca = await issue("ca", "Cluster CA");
  return { ca, server: await issue("server", "127.0.0.1", ca) };
}

function addPod(api, i, folder) {
  const id = createHash("sha256").update(String(i)).digest("hex");
  const labels = { "app.kubernetes.io/name": `app-${i}`, "pod-template-hash": id.slice(0, 10) };
  const metadata = { name: `web-${i}`, namespace: `team-${i % NAMESPACES}`, labels };
  const image = `images.test/app-${i}`;
  const app = { name: "app", containerID: `containerd://${id}`, image: `${image}:1`, imageID: `${image}@sha256:${id}` };
  api.apply({
    kind: "Pod",
    metadata,
    spec: { nodeName: NODE_NAME, containers: [{ name: app.name, image: app.image }] },
    status: { phase: "Running", podIP: `10.0.0.${i}`, containerStatuses: [app] },
  });
  const file = `${folder}/${metadata.name}_${metadata.namespace}_${app.name}-${id}.log`;
  fs.writeFileSync(file, "");
  return file;
}

/** Resolves to the API's port, the empty log files, and a function that stops the API. */
export async function startNode(dir) {
  certificates ??= makeCertificates();
  const { ca, server } = await certificates;
  const api = await new KubernetesApi(serving(server)).start();
  api.tokens.add(TOKEN);
  // Clients begin by asking which resources there are.
  api.intercept = ({ path }, response) => {
    const resources = ["Pod", "Namespace"].map((kind) => ({ name: `${kind.toLowerCase()}s`, kind }));
    const answer = { "/api": { versions: ["v1"] }, "/api/v1": { resources } }[path];
    return answer && response.end(JSON.stringify(answer));
  };
  fs.writeFileSync(`${dir}/ca.crt`, ca.cert);
  fs.writeFileSync(`${dir}/token`, TOKEN);
  fs.writeFileSync(`${dir}/namespace`, "logging");
  const folder = `${dir}/var/log/containers`;
  fs.mkdirSync(folder, { recursive: true });
  for (let i = 0; i < NAMESPACES; i++) api.apply({ kind: "Namespace", metadata: { name: `team-${i}` } });
  const logs = Array.from({ length: PODS }, (_, i) => addPod(api, i, folder));
  return { api: api.port, logs, release: () => api.stop() };
}
