// Runs the daemon on a simulated Kubernetes node. See docs/kubernetes.md.
import { randomUUID } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { freePort, sleep, start, until, usage } from "../support/agent.js";
import { issue } from "../support/certificates.js";
import { KubernetesApi, serving } from "../support/kubernetes-api.js";
import { Checker } from "./checker.js";
import { Kubelet, NODE_NAME } from "./kubelet.js";

const TARGETS = { p99Seconds: 2, peakMiB: 150 };
const FULL = { pods: 200, seconds: 60, rate: 5000, rotateSize: 512 << 10, drainMs: 30_000 };
const SHORT = { pods: 200, seconds: 7, rate: 1000, rotateSize: 16 << 10, drainMs: 60_000 };
const TICK_MS = 50;
const MOUNT = 'mount --bind "$NODE_ROOT/var/log" /var/log && mount --bind "$NODE_ROOT/var/run" /var/run && exec "$@"';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const text = { type: "string" };
const { values: options } = parseArgs({
  options: { short: { type: "boolean" }, config: text, pods: text, seconds: text, rate: text, log: text },
});
const plan = { ...(options.short ? SHORT : FULL) };
for (const name of ["pods", "seconds", "rate"]) {
  plan[name] = Number(options[name] ?? plan[name]);
  if (!(plan[name] > 0)) throw new Error(`--${name} needs a positive number`);
}

const root = fs.realpathSync(fs.mkdtempSync(`${os.tmpdir()}/fluentd-ts-node-`));
process.on("exit", () => fs.rmSync(root, { recursive: true, force: true, maxRetries: 5 }));
const secrets = `${root}/var/run/secrets/kubernetes.io/serviceaccount`;

async function startApi() {
  const ca = await issue("ca", "Cluster CA");
  fs.mkdirSync(secrets, { recursive: true });
  fs.writeFileSync(`${secrets}/ca.crt`, ca.cert);
  return new KubernetesApi(serving(await issue("server", "127.0.0.1", ca))).start();
}

/** The token before the new one stays valid, and any older one does not. */
function renewToken(api) {
  const token = randomUUID();
  api.tokens = new Set([...api.tokens, token].slice(-2));
  fs.writeFileSync(`${secrets}/token.new`, token);
  fs.renameSync(`${secrets}/token.new`, `${secrets}/token`);
}

/** Another configuration finds the node under the usual paths, in a mount namespace of its own. */
async function startDaemon(api, forwardPort) {
  const env = {
    FLUENT_CONTAINER_TAIL_PARSER_TYPE: "cri",
    ...process.env,
    TZ: "UTC",
    NODE_ROOT: root,
    K8S_NODE_NAME: NODE_NAME,
    KUBERNETES_SERVICE_HOST: "127.0.0.1",
    KUBERNETES_SERVICE_PORT: api.port,
    FLUENT_FORWARD_HOST: "127.0.0.1",
    FLUENT_FORWARD_PORT: forwardPort,
    FLUENT_FORWARD_FLUSH_INTERVAL: "1s",
    FLUENTD_PROMETHEUS_BIND: "127.0.0.1",
    FLUENTD_PROMETHEUS_PORT: await freePort(),
  };
  const config = path.resolve(options.config ?? here("fluent.conf"));
  const command = [process.execPath, here("../../dist/src/cli/fluentd-ts.js"), "-c", config];
  const wrapper = options.config ? `unshare --mount --map-root-user sh -c '${MOUNT}' node` : "";
  const daemon = start(wrapper, command, { cwd: root, env });
  await until(() => daemon.exited || daemon.output.includes("worker is now running"), 60_000);
  if (!daemon.output.includes("worker is now running")) throw new Error(`the daemon did not start:\n${daemon.output}`);
  return daemon;
}

async function play(api, kubelet) {
  let drops = 0;
  const dropWatches = () => {
    api.bookmark();
    api.dropWatches({ cut: drops % 3 === 1 });
    if (drops++ % 3 === 0) api.compact();
  };
  const schedule = [
    { seconds: 0.5, task: () => kubelet.churn() },
    { seconds: 2, task: () => kubelet.rotateAbove(plan.rotateSize) },
    { seconds: plan.seconds / 3.5, task: () => renewToken(api) },
    { seconds: plan.seconds / 4.5, task: dropWatches },
  ].map((chore) => ({ ...chore, last: 0 }));
  // Ticks are counted, so that a busy machine stretches the run and leaves nothing out.
  const began = performance.now();
  for (let tick = 1; tick * TICK_MS <= plan.seconds * 1000; tick++) {
    await sleep(Math.max(TICK_MS / 2 + 5, began + tick * TICK_MS - performance.now()));
    const now = (tick * TICK_MS) / 1000;
    kubelet.write((plan.rate * TICK_MS) / 1000);
    kubelet.doChores();
    for (const chore of schedule.filter(({ last, seconds }) => now >= last + seconds)) {
      chore.last = now;
      chore.task();
    }
  }
  kubelet.stop();
  return (performance.now() - began) / 1000;
}

function peakMiB(daemon) {
  if (daemon.exited) return Number.NaN;
  const highWater = /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${daemon.pid}/status`, "latin1"))[1] / 1024;
  return Math.max(highWater, usage(daemon).rss);
}

const api = await startApi();
renewToken(api);
const folders = { log: `${root}/var/log`, seenLog: options.config ? "/var/log" : `${root}/var/log` };
// A short run must pass on a machine of any speed, so its logs stay until the daemon has found them.
const kubelet = new Kubelet(api, folders, (container) => !options.short || checker.hasHeardOf(container));
const checker = new Checker(kubelet);
kubelet.populate(plan.pods);
const daemon = await startDaemon(api, await checker.listen());
if (options.short) await until(() => daemon.exited || checker.missing().length === 0, plan.drainMs);
checker.timedFrom = Date.now();
const seconds = await play(api, kubelet);
await until(() => daemon.exited || checker.missing().length === 0, plan.drainMs, 100);
const [missing, peak, { cpu }] = [checker.missing(), peakMiB(daemon), usage(daemon)];
await daemon.stop();
if (options.log) fs.writeFileSync(options.log, daemon.output);

const total = (count) => kubelet.containers.reduce((sum, container) => sum + count(container), 0);
const latencies = Float64Array.from(checker.latencies).sort();
const latency = (share) => latencies[Math.ceil(share * latencies.length) - 1] / 1000;
const { arrived, repeated, altered, wrongMetadata } = checker.counts;
const { rotations, replacedPods, restarts } = kubelet.counts;
const written = total((container) => container.written);
const complaints = daemon.output.split("\n").filter((line) => /\[(warn|error|fatal)\]/.test(line));
console.log(`node      ${plan.pods} pods for ${seconds.toFixed(0)} s: ${rotations} rotations, ${replacedPods} pods replaced, ${restarts} restarts
lines     ${written} written (${total((container) => container.cutLines)} in pieces), ${arrived} arrived, ${repeated} repeated
faults    ${written - arrived} missing, ${altered} altered, ${wrongMetadata} with wrong metadata
latency   p50 ${latency(0.5).toFixed(2)} s, p99 ${latency(0.99).toFixed(2)} s, most ${latency(1).toFixed(2)} s
daemon    ${peak.toFixed(0)} MiB at peak, ${cpu.toFixed(1)} CPU s, ${api.requests.length} API requests, ${complaints.length} warnings`);

const failures = [
  ...checker.problems,
  ...missing.slice(0, 5).map(([{ file, written }, count]) => `missing: ${count} of the ${written} lines of ${file}`),
  daemon.status !== 0 && `the daemon ended with ${daemon.status}`,
  !options.short && !(latency(0.99) <= TARGETS.p99Seconds) && `p99 is over ${TARGETS.p99Seconds} s`,
  !options.short && !(peak < TARGETS.peakMiB) && `the peak is not under ${TARGETS.peakMiB} MiB`,
].filter(Boolean);
console.log(failures.length === 0 ? "passed" : ["FAILED", ...failures, ...complaints.slice(0, 5)].join("\n"));
process.exit(failures.length === 0 ? 0 : 1);
