// A strict stand-in for Elasticsearch and OpenSearch, written from their API descriptions. It refuses what they refuse.
import { gunzipSync } from "node:zlib";
import { httpServer } from "../support/http.js";

class Refusal extends Error {
  constructor(status, type, reason) {
    super(reason);
    this.answer = { status, error: { type, reason } };
  }
}
const refuse = (status, type, reason) => {
  throw new Refusal(status, type, reason);
};
const illegal = (reason) => refuse(400, "illegal_argument_exception", reason);
const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const matches = (pattern, name) => (pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern);

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return refuse(400, "x_content_parse_exception", "not JSON");
  }
}

class StandIn {
  /** Documents by id, by index. */
  indices = new Map();
  /** Templates, policies, aliases and data streams, by path. */
  objects = new Map();
  /** `METHOD /path` of every request. */
  calls = [];
  /** The items of every bulk request that was understood, each with its `action`, `meta`, `source` and `text`. */
  bulks = [];
  maxContentLength = 100 << 20;
  /** Return true to take over a request. */
  intercept = () => false;
  /** Return `[status, type, reason]` to fail an item. */
  failItem = () => undefined;
  nextId = 0;

  constructor(version, distribution) {
    this.version = { number: version, distribution };
    this.hasTypes = () => Number.parseInt(this.version.number, 10) < (distribution ? 2 : 8);
  }

  documents(index) {
    const all = index ? [this.indices.get(index) ?? new Map()] : [...this.indices.values()];
    return all.flatMap((documents) => [...documents.values()]);
  }

  answer(request, response) {
    const names = request.url.split("/").filter(Boolean).map(decodeURIComponent);
    this.calls.push(`${request.method} /${names.join("/")}`);
    if (this.intercept(request, response)) return;
    if (request.body.length > this.maxContentLength) return response.writeHead(413).end();
    let result;
    try {
      result = this.route(request, names);
    } catch (error) {
      if (!error.answer) throw error;
      result = error.answer;
    }
    response.writeHead(result.status ?? 200, { "content-type": "application/json" }).end(JSON.stringify(result));
  }

  route({ method, headers, body }, names) {
    const text = (headers["content-encoding"] === "gzip" ? gunzipSync(body) : body).toString();
    if (text && !/^application\/(x-nd)?json/.test(headers["content-type"])) refuse(406, "media_type", "unsupported");
    const path = names.join("/");
    if (method === "GET" && path === "") return { version: this.version };
    if (method === "GET") return this.objects.has(path) ? {} : refuse(404, "resource_not_found_exception", path);
    if (method === "PUT") return this.put(names, text && parse(text));
    if (names.at(-1) === "_bulk") return this.bulk(text, names.at(-2));
    return names.at(-1) === "_search" ? this.search(names[0], parse(text)) : illegal(`no handler for ${path}`);
  }

  put(names, body) {
    const [kind, name] = names;
    const path = names.join("/");
    if (kind.endsWith("_template") && !body.index_patterns) illegal("index patterns are missing");
    if (kind === "_index_template" && (body.settings || body.order)) illegal("unknown field of a legacy template");
    if (kind === "_ilm" && (this.version.distribution || !body.policy?.phases)) illegal("no such policy");
    if (kind === "_data_stream" && !this.isStream(name)) illegal(`no matching index template for [${name}]`);
    const isIndex = !kind.startsWith("_");
    if (isIndex && name === "_alias") this.objects.set(`_alias/${names[2]}`, { index: kind, ...body });
    else if ((isIndex || kind === "_data_stream") && this.objects.has(path)) {
      refuse(400, "resource_already_exists_exception", path);
    }
    for (const [alias, role] of Object.entries(body.aliases ?? {})) {
      this.objects.set(`_alias/${alias}`, { index: kind, ...role });
    }
    this.objects.set(path, body);
    return { acknowledged: true };
  }

  isStream(name) {
    return [...this.objects].some(
      ([path, body]) =>
        path.startsWith("_index_template/") && body.data_stream && body.index_patterns.some((p) => matches(p, name)),
    );
  }

  search(pattern, { query, size = 10 }) {
    const names = [...this.indices.keys()].filter((name) => matches(pattern, name)).sort();
    const found = (_index) => query.ids.values.filter((id) => this.indices.get(_index).has(id));
    const hits = names.reverse().flatMap((_index) => found(_index).map((_id) => ({ _index, _id })));
    return { hits: { hits: hits.slice(0, size) } };
  }

  /** A flaw in an action line fails the whole request. */
  readItem(line, text, defaultIndex) {
    const [[action, meta], ...more] = Object.entries(parse(line));
    if (more.length > 0 || !["index", "create", "update"].includes(action)) illegal(`malformed action ${line}`);
    const known = ["_index", "_id", "routing", "pipeline", ...(this.hasTypes() ? ["_type"] : [])];
    for (const [name, value] of Object.entries(meta)) {
      if (!known.includes(name)) illegal(`Action/metadata line contains an unknown parameter [${name}]`);
      if (typeof value === "object") illegal(`expected a simple value for field [${name}]`);
    }
    const { _index: index = defaultIndex, _id } = meta;
    const id = _id === undefined ? undefined : String(_id);
    if (!index || id === "" || Buffer.byteLength(id ?? "") > 512 || (action === "update" && !id)) {
      refuse(400, "action_request_validation_exception", "Validation Failed");
    }
    return { action, meta, index, id, text, source: parse(text) };
  }

  bulk(text, defaultIndex) {
    const lines = text.split("\n");
    if (lines.pop() !== "" || lines.length === 0 || lines.length % 2) illegal("must be terminated by a newline");
    const sent = lines.flatMap((line, i) => (i % 2 ? [] : this.readItem(line, lines[i + 1], defaultIndex)));
    this.bulks.push(sent);
    const items = sent.map((item) => {
      try {
        return { [item.action]: { _index: item.index, status: this.store(item) } };
      } catch (error) {
        return { [item.action]: { _index: item.index, ...error.answer } };
      }
    });
    return { took: 1, errors: items.some((item) => Object.values(item)[0].error), items };
  }

  store(item) {
    const { action, index, id = `auto-${this.nextId++}`, source } = item;
    const failure = this.failItem(item);
    if (failure) refuse(...failure);
    if (/[A-Z\\/*?"<>| ,#]|^[-_+]/.test(index)) refuse(400, "invalid_index_name_exception", `Invalid name [${index}]`);
    if (!isObject(source)) refuse(400, "mapper_parsing_exception", "failed to parse");
    if (this.isStream(index) && (action !== "create" || !source["@timestamp"])) illegal("not for a data stream");
    const documents = this.indices.get(index) ?? new Map();
    const old = documents.get(id);
    if (action === "create" && old) refuse(409, "version_conflict_engine_exception", "document already exists");
    const fresh = action !== "update" ? source : source.doc_as_upsert ? source.doc : source.upsert;
    if (!old && !fresh) refuse(404, "document_missing_exception", `[${id}]: document missing`);
    this.indices.set(index, documents.set(id, old && action === "update" ? { ...old, ...source.doc } : fresh));
    return old ? 200 : 201;
  }
}

export async function standIn({ version = "8.15.0", distribution, tls } = {}) {
  const cluster = new StandIn(version, distribution);
  return Object.assign(cluster, await httpServer((request, response) => cluster.answer(request, response), tls));
}
