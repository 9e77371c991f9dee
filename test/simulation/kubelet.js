// The pods of one node: they start, log, restart and are replaced, and the API hears of it a little later.
import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { Container } from "./container.js";

export const NODE_NAME = "node-1";
const NAMESPACES = 10;
const STATUS_DELAY_MS = 1000;
const REMOVAL_DELAY_MS = 5000;

export class Kubelet {
  /** Every container that there has been, by its number. */
  containers = [];
  namespaces = new Map();
  counts = { rotations: 0, replacedPods: 0, restarts: 0 };
  #running = [];
  #owed = [];
  #chores = [];

  /** `mayRemove(container)` can put off the removal of a dead container's logs. */
  constructor(api, folders, mayRemove) {
    Object.assign(this, { api, folders, mayRemove });
    fs.mkdirSync(`${folders.log}/containers`, { recursive: true });
    for (let i = 0; i < NAMESPACES; i++) {
      const metadata = { name: `team-${i}`, labels: { "kubernetes.io/metadata.name": `team-${i}` } };
      this.namespaces.set(metadata.name, api.apply({ kind: "Namespace", metadata }));
    }
  }

  /** Other nodes get as many pods, which the agent should never hear of. */
  populate(pods) {
    for (let place = 0; place < pods; place++) {
      this.#start(place, this.#schedule(place, `web-${place}`, NODE_NAME), 0);
      this.#schedule(place, `elsewhere-${place}`, "node-2");
      this.#owed.push(0);
    }
    for (const { task } of this.#chores.splice(0)) task();
  }

  #schedule(place, name, nodeName) {
    const labels = { "app.kubernetes.io/name": `app-${place}`, "pod-template-hash": randomUUID().slice(0, 8) };
    const metadata = { name, namespace: `team-${place % NAMESPACES}`, labels };
    return this.api.apply({ kind: "Pod", metadata, spec: { nodeName }, status: { phase: "Pending" } });
  }

  #start(place, pod, restarts) {
    const container = new Container(this.containers.length, pod, restarts, this.folders);
    this.containers.push(container);
    this.#running[place] = container;
    container.write(1);
    this.#later(STATUS_DELAY_MS, () => {
      if (this.#running[place] !== container) return;
      const image = `images.test/app-${place}`;
      const containerID = `containerd://${container.id}`;
      const app = {
        name: container.name,
        containerID,
        image: `${image}:1`,
        imageID: `${image}@sha256:${"0".repeat(64)}`,
      };
      this.api.apply({
        ...pod,
        status: { phase: "Running", podIP: `10.0.0.${place % 250}`, containerStatuses: [app] },
      });
    });
  }

  #later(ms, task) {
    this.#chores.push({ at: Date.now() + ms, task });
  }

  #removeLater(container) {
    const remove = () => (this.mayRemove(container) ? container.removeLogs() : this.#removeLater(container));
    this.#later(REMOVAL_DELAY_MS, remove);
  }

  /** Shares out lines: a tenth of the pods writes about four fifths of them. */
  write(lines) {
    const weight = (place) => (place % 10 === 0 ? 36 : 1);
    const total = this.#running.reduce((sum, _, place) => sum + weight(place), 0);
    for (const [place, container] of this.#running.entries()) {
      const owed = this.#owed[place] + (lines * weight(place)) / total;
      container.write(Math.floor(owed));
      this.#owed[place] = owed % 1;
    }
  }

  doChores() {
    for (const chore of this.#chores.splice(0)) {
      if (chore.at <= Date.now()) chore.task();
      else this.#chores.push(chore);
    }
  }

  rotateAbove(size) {
    for (const container of this.#running) if (container.rotateAbove(size)) this.counts.rotations++;
  }

  /** In turn: a container restarts, a pod gives way to one of a new name, and to one of its own, as in a StatefulSet. */
  churn() {
    const turn = this.counts.restarts + this.counts.replacedPods;
    const place = (turn * 37) % this.#running.length;
    const old = this.#running[place];
    old.write(1);
    old.exit();
    this.#removeLater(old);
    if (turn % 3 === 0) {
      this.counts.restarts++;
      this.#start(place, old.pod, old.restarts + 1);
      return;
    }
    this.counts.replacedPods++;
    this.api.remove(old.pod);
    const name = turn % 3 === 1 ? `web-${place}-${turn}` : old.pod.metadata.name;
    this.#start(place, this.#schedule(place, name, NODE_NAME), 0);
  }

  stop() {
    for (const container of this.#running) container.exit();
  }
}
