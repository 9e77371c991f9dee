// A Kubernetes API server for pods and namespaces, after the documented behaviour of get, list and watch.
import { randomUUID } from "node:crypto";
import https from "node:https";
import { listen } from "./agent.js";

const ROUTE = /^\/api\/v1\/(?:(pods|namespaces)|namespaces\/([^/]+)(?:\/pods\/([^/]+))?)$/;
const REASONS = { 400: "BadRequest", 401: "Unauthorized", 403: "Forbidden", 404: "NotFound", 410: "Expired" };

const failure = (code, message) => ({
  kind: "Status",
  apiVersion: "v1",
  status: "Failure",
  message,
  reason: REASONS[code],
  code,
});
const reply = (response, code, body) =>
  response.writeHead(code, { "content-type": "application/json" }).end(JSON.stringify(body));
export const refuse = (response, code, message) => reply(response, code, failure(code, message));

const resourceOf = ({ kind }) => `${kind.toLowerCase()}s`;
const keyOf = ({ metadata }) => `${metadata.namespace ?? ""}/${metadata.name}`;

export class KubernetesApi {
  /** The bearer tokens that are valid. A client certificate of the CA is as good. */
  tokens = new Set();
  /** Every request so far, as `{ path, query, token }`. */
  requests = [];
  /** Sees each request first, and returns true when it has taken it. */
  intercept = () => false;
  /** Pages are at most this long, also for version 0. A server may always send fewer items than asked for. */
  longestPage = Infinity;
  watches = new Set();
  #objects = { pods: new Map(), namespaces: new Map() };
  #sockets = new Set();
  #version = 100;
  #history = [];
  #compacted = 0;
  #continuations = new Map();

  /** `tls` holds options for `https.createServer`. */
  constructor(tls) {
    const options = { requestCert: true, rejectUnauthorized: false, ...tls };
    this.server = https.createServer(options, (request, response) => this.#serve(request, response));
    // `closeAllConnections` would miss those that are still in their TLS handshake.
    this.server.on("connection", (socket) => this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket))));
  }

  /** After `stop`, it listens on the same port again. */
  async start() {
    this.port = await listen(this.server, this.port);
    this.url = `https://127.0.0.1:${this.port}/api`;
    return this;
  }

  stop() {
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const socket of this.#sockets) socket.destroy();
    return closed;
  }

  /** Creates or replaces an object, and returns it as stored. */
  apply(object) {
    const objects = this.#objects[resourceOf(object)];
    const earlier = objects.get(keyOf(object));
    const creationTimestamp = new Date().toISOString().replace(/\.\d+/, "");
    const { uid, creationTimestamp: created } = earlier?.metadata ?? { uid: randomUUID(), creationTimestamp };
    const metadata = { uid, creationTimestamp: created, ...object.metadata };
    const stored = this.#record(earlier ? "MODIFIED" : "ADDED", { apiVersion: "v1", ...object, metadata });
    objects.set(keyOf(stored), stored);
    return stored;
  }

  remove(object) {
    const objects = this.#objects[resourceOf(object)];
    this.#record("DELETED", objects.get(keyOf(object)));
    objects.delete(keyOf(object));
  }

  /** Forgets the history, so that every version handed out so far is answered with 410 Gone. */
  compact() {
    this.#compacted = ++this.#version;
    this.#history = [];
    this.#continuations.clear();
  }

  /** Moves the version on, as a change to another resource does, and tells the watches that asked for it. */
  bookmark() {
    const metadata = { resourceVersion: String(++this.#version) };
    for (const watch of this.watches) if (watch.bookmarks) watch.send({ type: "BOOKMARK", object: { metadata } });
    return metadata.resourceVersion;
  }

  /** Ends all watches, as at their timeout, or cuts their connections. */
  dropWatches({ cut = false } = {}) {
    for (const { response } of this.watches) response[cut ? "destroy" : "end"]();
    this.watches.clear();
  }

  #record(type, object) {
    const metadata = { ...object.metadata, resourceVersion: String(++this.#version) };
    const event = { type, object: structuredClone({ ...object, metadata }) };
    this.#history.push(event);
    for (const watch of this.watches) if (watch.selects(event.object)) watch.send(event);
    return event.object;
  }

  #serve(request, response) {
    const url = new URL(request.url, this.url);
    const query = Object.fromEntries(url.searchParams);
    const seen = { path: url.pathname, query, token: request.headers.authorization?.replace(/^Bearer /, "") };
    this.requests.push(seen);
    if (this.intercept(seen, response)) return;
    if (!this.tokens.has(seen.token) && !request.socket.authorized) return refuse(response, 401, "Unauthorized");
    const [matched, resource, namespace, pod] = ROUTE.exec(url.pathname) ?? [];
    if (!matched) return refuse(response, 404, "the server could not find the requested resource");
    if (!resource) {
      const object = pod
        ? this.#objects.pods.get(`${namespace}/${pod}`)
        : this.#objects.namespaces.get(`/${namespace}`);
      return object ? reply(response, 200, object) : refuse(response, 404, `"${pod ?? namespace}" not found`);
    }
    const node = /^spec\.nodeName=(.*)$/.exec(query.fieldSelector ?? "")?.[1];
    if (query.fieldSelector && (!node || resource !== "pods"))
      return refuse(response, 400, "field label not supported");
    const selects = (object) => resourceOf(object) === resource && (!node || object.spec.nodeName === node);
    const items = [...this.#objects[resource].values()].filter(selects);
    if (query.watch === "true" || query.watch === "1") this.#watch(items, selects, query, response);
    else this.#list(items, query, response);
  }

  #list(current, { continue: token, limit, resourceVersion }, response) {
    if (token && resourceVersion) return refuse(response, 400, "a resource version is not allowed with continue");
    const snapshot = token ? this.#continuations.get(token) : { items: current, version: this.#version };
    if (!snapshot) return refuse(response, 410, "the continue parameter is too old");
    // The watch cache, which answers for version 0, ignores the limit.
    const size = Math.min((resourceVersion !== "0" && Number(limit)) || Infinity, this.longestPage);
    const metadata = { resourceVersion: String(snapshot.version) };
    if (snapshot.items.length > size) {
      metadata.continue = randomUUID();
      this.#continuations.set(metadata.continue, { ...snapshot, items: snapshot.items.slice(size) });
    }
    const items = snapshot.items.slice(0, size).map(({ kind, apiVersion, ...item }) => item);
    reply(response, 200, { apiVersion: "v1", metadata, items });
  }

  #watch(current, selects, { resourceVersion, allowWatchBookmarks, timeoutSeconds }, response) {
    response.writeHead(200, { "content-type": "application/json" }).flushHeaders();
    // In two writes, since nothing promises that a piece of the body is a whole event.
    const send = (event) => {
      const line = `${JSON.stringify(event)}\n`;
      response.write(line.slice(0, 20));
      response.write(line.slice(20));
    };
    const from = Number(resourceVersion ?? 0);
    if (from > 0 && from < this.#compacted) {
      send({ type: "ERROR", object: failure(410, `too old resource version: ${from} (${this.#compacted})`) });
      return response.end();
    }
    const missed = this.#history.filter(({ object }) => selects(object) && object.metadata.resourceVersion > from);
    for (const event of from > 0 ? missed : current.map((object) => ({ type: "ADDED", object }))) send(event);
    const watch = { selects, send, response, bookmarks: allowWatchBookmarks === "true" };
    this.watches.add(watch);
    const expire = () => this.watches.delete(watch) && response.end();
    const timer = setTimeout(expire, Number(timeoutSeconds ?? 1800) * 1000);
    response.on("close", () => {
      clearTimeout(timer);
      this.watches.delete(watch);
    });
  }
}

/** Options for a server with a certificate and key that `issue` made. `ca` signs the clients that it accepts. */
export const serving = ({ cert, key }, ca) => ({
  cert,
  key: key.export({ type: "pkcs8", format: "pem" }),
  ca: ca?.cert,
});
