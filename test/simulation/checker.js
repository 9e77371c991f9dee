// Holds each record that arrives against what the node wrote.
import { once } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { Worker } from "node:worker_threads";
import { gunzipSync } from "node:zlib";
import { decodeMulti } from "@msgpack/msgpack";
import { lineText } from "./container.js";
import { NODE_NAME } from "./kubelet.js";

const SHOWN_PROBLEMS = 5;

function millisecondsOf(time) {
  if (typeof time === "number") return time * 1000;
  const bytes = Buffer.from(time.data);
  return bytes.readUInt32BE(0) * 1000 + bytes.readUInt32BE(4) / 1e6;
}

export class Checker {
  counts = { arrived: 0, repeated: 0, altered: 0, wrongMetadata: 0 };
  problems = [];
  /** Of the lines written from `timedFrom` on, in milliseconds. */
  latencies = [];
  timedFrom = 0;
  #seen = new Map();
  #pieces = new Map();

  constructor(kubelet) {
    this.kubelet = kubelet;
  }

  /** Starts the receiver, and resolves to its port. */
  async listen() {
    const receiver = new Worker(new URL("receiver.js", import.meta.url));
    const [port] = await once(receiver, "message");
    receiver.on("message", (message) => this.#receive(message));
    return port;
  }

  hasHeardOf(container) {
    return this.#seen.has(container);
  }

  /** The containers with lines that have not arrived, and how many those are. */
  missing() {
    const all = this.kubelet.containers.map((one) => [one, one.written - (this.#seen.get(one)?.size ?? 0)]);
    return all.filter(([, count]) => count > 0);
  }

  #receive({ tag, entries, gzipped, arrival, unreadable }) {
    if (unreadable) return this.#problem("altered", unreadable);
    if (!tag.startsWith("kubernetes.")) return;
    for (const [time, record] of decodeMulti(gzipped ? gunzipSync(entries) : entries)) {
      this.check(tag, millisecondsOf(time), record, arrival);
    }
  }

  /** The `cri` parser leaves partial lines as they are, with `logtag` P; those are joined here. */
  check(tag, time, record, now) {
    const stream = `${tag} ${record.stream}`;
    const pieces = [...(this.#pieces.get(stream) ?? []), record];
    if (record.logtag === "P") return this.#pieces.set(stream, pieces);
    this.#pieces.delete(stream);
    const text = pieces.map((piece) => piece.log ?? piece.message).join("");
    const [number, line] = text.split(" ", 2).map(Number);
    const container = this.kubelet.containers[number];
    if (!(line < container?.written) || text !== lineText(number, line)) {
      return this.#problem("altered", `${tag}: ${text.length} characters, from ${text.slice(0, 60)}`);
    }
    const wrong = pieces.find((piece) => !this.#describes(piece, container));
    if (wrong) this.#problem("wrongMetadata", `${container.file}, line ${line}: ${JSON.stringify(wrong.kubernetes)}`);
    if (!this.#seen.has(container)) this.#seen.set(container, new Set());
    const seen = this.#seen.get(container);
    this.counts[seen.has(line) ? "repeated" : "arrived"]++;
    if (!seen.has(line) && time >= this.timedFrom) this.latencies.push(now - time);
    seen.add(line);
  }

  #describes({ docker, kubernetes: given = {} }, { id, name, pod: { metadata } }) {
    const namespace = this.kubelet.namespaces.get(metadata.namespace).metadata;
    const expected = {
      container_name: name,
      pod_name: metadata.name,
      pod_id: metadata.uid,
      labels: metadata.labels,
      host: NODE_NAME,
      namespace_name: namespace.name,
      namespace_id: namespace.uid,
      namespace_labels: namespace.labels,
    };
    return (
      docker?.container_id === id && Object.keys(expected).every((key) => isDeepStrictEqual(given[key], expected[key]))
    );
  }

  #problem(kind, detail) {
    if (this.counts[kind]++ < SHOWN_PROBLEMS) this.problems.push(`${kind}: ${detail}`);
  }
}
