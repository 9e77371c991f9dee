// A stand-in for HDFS, written from the WebHDFS REST documentation: two NameNodes, a DataNode and an HttpFS gateway
// over one set of files. A request that breaks the protocol is refused, and fails the test.
import http from "node:http";
import https from "node:https";
import { expect, onTestFinished } from "vitest";
import { listen } from "../support/agent.js";

const METHODS = {
  GET: ["LISTSTATUS", "GETFILESTATUS", "OPEN", "GETDELEGATIONTOKEN"],
  PUT: ["CREATE", "RENEWDELEGATIONTOKEN"],
  POST: ["APPEND"],
};
const PARAMETERS = { CREATE: ["overwrite"], OPEN: ["offset", "length"], GETDELEGATIONTOKEN: ["renewer"] };
const COMMON = ["op", "user.name", "delegation", "token", "data", "namenoderpcaddress"];
const STATUSES = { IllegalArgument: 400, FileNotFound: 404, Runtime: 500 };
const PACKAGES = { Standby: "org.apache.hadoop.ipc", FileNotFound: "java.io", IO: "java.io" };

/** What a fault throws. `name` is the Java class without the word Exception. */
export class Remote extends Error {
  constructor(name, message = "as arranged") {
    super(message);
    const exception = name === "InvalidToken" ? name : `${name}Exception`;
    const javaClassName = `${PACKAGES[name] ?? "org.apache.hadoop.hdfs"}.${exception}`;
    this.answer = { status: STATUSES[name] ?? 403, json: { RemoteException: { exception, javaClassName, message } } };
  }
}

class Hdfs {
  files = new Map();
  /** As `role OP`, with `path`, `query` and `headers`. */
  requests = [];
  violations = [];
  /** Which of `first` and `second` is active. */
  active = "first";
  safeMode = false;
  readable = true;
  /** Paths that someone has open, each with the length that the NameNode knows. */
  leases = new Map();
  /** Each upload takes the next of these, and calls it with `store(count)`. One that returns breaks the connection. */
  faults = [];
  /** Set to turn security on. It gets the Authorization header, and gives `{ user, reply }` or nothing. */
  authenticate = undefined;
  tokens = new Map();
  ports = {};

  text = (path) => this.files.get(path)?.toString();
  texts = () => Object.fromEntries([...this.files].map(([path, bytes]) => [path, bytes.toString()]));
  steps = () => this.requests.map(({ role, op }) => `${role} ${op}`);

  add(path, bytes) {
    this.files.set(path, Buffer.concat([this.files.get(path) ?? Buffer.alloc(0), Buffer.from(bytes)]));
  }

  demand(condition, rule) {
    if (condition) return;
    this.violations.push(rule);
    throw new Remote("IllegalArgument", rule);
  }

  async answer(role, { method, url: target, headers }, body) {
    const url = new URL(target, "http://host");
    const query = Object.fromEntries(url.searchParams);
    const path = decodeURIComponent(url.pathname.slice("/webhdfs/v1".length));
    const request = { role, op: query.op, path, query, headers, body, url };
    this.requests.push(request);
    this.demand(url.pathname.startsWith("/webhdfs/v1/"), `${target} lacks the prefix`);
    this.demand(METHODS[method]?.includes(query.op), `${method} does not go with ${query.op}`);
    const known = [...COMMON, ...(PARAMETERS[query.op] ?? [])];
    for (const name of Object.keys(query)) this.demand(known.includes(name), `${query.op} has no parameter ${name}`);
    const identity = await this.identify(request);
    if (!identity) return { status: 401, headers: { "www-authenticate": "Negotiate" } };
    if (["first", "second"].includes(role) && role !== this.active) {
      throw new Remote("Standby", "Operation category READ is not supported in state standby");
    }
    request.user = identity.user;
    const answer = this.perform(request);
    const proof = identity.reply && { "www-authenticate": `Negotiate ${identity.reply}` };
    return answer && { ...answer, headers: { ...answer.headers, ...proof } };
  }

  async identify({ role, query, headers }) {
    if (role === "data") this.demand(!headers.authorization, "a DataNode was shown a ticket");
    if (query.delegation) {
      if (this.tokens.has(query.delegation)) return { user: this.tokens.get(query.delegation) };
      throw new Remote("InvalidToken", `token (${query.delegation}) can't be found in cache`);
    }
    if (!this.authenticate) return { user: query["user.name"] ?? "dr.who" };
    return headers.authorization && this.authenticate(headers.authorization);
  }

  issue(user) {
    const token = `secret-${this.requests.length}`;
    this.tokens.set(token, user);
    return token;
  }

  perform(request) {
    const { role, op, path, query, body, user } = request;
    if (op === "LISTSTATUS") return { json: { FileStatuses: { FileStatus: [] } } };
    if (op === "GETDELEGATIONTOKEN") return { json: { Token: { urlString: this.issue(user) } } };
    if (op === "RENEWDELEGATIONTOKEN") {
      if (!this.tokens.has(query.token)) throw new Remote("InvalidToken", `Renewal request for unknown ${query.token}`);
      return { json: { long: Date.now() + 86_400_000 } };
    }
    if (path.includes(":")) throw new Remote("InvalidPath", `Invalid path name ${path}`);
    if (op !== "CREATE" && !this.files.has(path)) throw new Remote("FileNotFound", `File does not exist: ${path}`);
    if (op === "GETFILESTATUS") {
      return { json: { FileStatus: { type: "FILE", length: this.leases.get(path) ?? this.files.get(path).length } } };
    }
    if (role === "first" || role === "second") {
      this.demand(body.length === 0, "data was sent to a NameNode");
      return this.redirect(request);
    }
    if (role === "data") this.demand(query.namenoderpcaddress, "the redirect's query was changed");
    return op === "OPEN" ? this.open(request) : this.write(request);
  }

  redirect({ url, query, user }) {
    url.searchParams.set("namenoderpcaddress", "cluster");
    if (this.authenticate && !query.delegation) url.searchParams.set("delegation", this.issue(user));
    const location = `${this.scheme}://127.0.0.1:${this.ports.data}${url.pathname}${url.search}`;
    return { status: 307, headers: { location } };
  }

  open({ path, query }) {
    if (!this.readable) throw new Remote("AccessControl", "Permission denied: access=READ");
    const [offset, length] = [Number(query.offset), Number(query.length)];
    this.demand(offset >= 0 && length > 0 && offset < this.files.get(path).length, "a read is out of range");
    return { body: this.files.get(path).subarray(offset, offset + length) };
  }

  write({ role, op, path, query, headers, body }) {
    if (role === "httpfs") this.demand(query.data === "true", "HttpFS takes an upload only with data=true");
    this.demand(headers["content-type"] === "application/octet-stream", "an upload has the wrong content type");
    this.demand(Number(headers["content-length"]) === body.length, "an upload has the wrong length");
    if (this.safeMode)
      throw new Remote("SafeMode", `Cannot write ${path}. Name node is in safe mode.\n\tat a.b(C.java)`);
    if (this.leases.has(path)) throw new Remote("AlreadyBeingCreated", `the lease of ${path} is held by another`);
    if (op === "CREATE") {
      if (this.files.has(path) && query.overwrite !== "true") throw new Remote("FileAlreadyExists", path);
      this.files.set(path, Buffer.alloc(0));
    }
    const fault = this.faults.shift();
    if (fault) return void fault((count = body.length) => this.add(path, body.subarray(0, count)));
    this.add(path, body);
    return op === "CREATE" ? { status: 201, headers: { location: `webhdfs://cluster${encodeURI(path)}` } } : {};
  }
}

export async function startHdfs(tls) {
  const hdfs = Object.assign(new Hdfs(), { scheme: tls ? "https" : "http" });
  for (const role of ["first", "second", "data", "httpfs"]) {
    const server = (tls ? https : http).createServer(tls ?? {}, async (request, response) => {
      const body = await request.toArray().then(Buffer.concat, () => {});
      const failed = (error) => error.answer ?? void hdfs.violations.push(error.stack);
      const answer = body && (await hdfs.answer(role, request, body).catch(failed));
      if (!answer) return request.socket.destroy();
      const type = answer.json && { "content-type": "application/json" };
      response.writeHead(answer.status ?? 200, { ...answer.headers, ...type });
      response.end(answer.json ? JSON.stringify(answer.json) : answer.body);
    });
    hdfs.ports[role] = await listen(server);
    hdfs[role] = { address: `127.0.0.1:${hdfs.ports[role]}`, stop: () => server.close().closeAllConnections() };
    onTestFinished(hdfs[role].stop);
  }
  onTestFinished(() => expect(hdfs.violations).toEqual([]));
  return hdfs;
}
