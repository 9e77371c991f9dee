// Stands in for Treasure Data's import and table API, as its client library uses it.
import { gunzipSync } from "node:zlib";
import { decodeMulti } from "@msgpack/msgpack";
import { httpServer } from "../support/http.js";

const NAME = /^[a-z0-9_]{3,255}$/;
const IMPORT =
  /^PUT \/v3\/table\/(?:import\/([^/]+)\/([^/]+)|import_with_id\/([^/]+)\/([^/]+)\/([0-9a-f]{32}))\/msgpack\.gz$/;

/** `faults` holds functions for the next imports: each gets the response, and what stores the import. */
export async function tdStandIn(apikey, databases = {}) {
  const td = { databases, faults: [], calls: [] };
  const seen = new Set();

  function take(request, database, table, id) {
    const rows = databases[database]?.[table];
    if (!request.headers["content-length"]) return [411, "Length Required"];
    if (request.headers["content-type"] !== "application/octet-stream") return [415, "Unsupported Media Type"];
    if (!rows) return [404, `Table '${table}' does not exist`];
    const records = [...decodeMulti(gunzipSync(request.body), { useBigInt64: true })];
    if (!records.every(({ time }) => Number.isInteger(time))) return [422, "time is not an integer"];
    if (!id || !seen.has(`${database}.${table}.${id}`)) rows.push(...records);
    seen.add(`${database}.${table}.${id}`);
    return [200];
  }

  function create(database, table) {
    if (![database, table ?? database].every((name) => NAME.test(name))) return [422, "Name is invalid"];
    const [holder, name] = table ? [databases[database], table] : [databases, database];
    if (!holder) return [404, `Database '${database}' does not exist`];
    if (holder[name]) return [409, "Name has already been taken"];
    holder[name] = table ? [] : {};
    return [200];
  }

  const { port } = await httpServer((request, response) => {
    const call = `${request.method} ${request.url}`;
    const answer = ([status, message]) =>
      response.writeHead(status).end(JSON.stringify(message ? { error: message, message, severity: "error" } : {}));
    td.calls.push(call);
    if (request.headers.authorization !== `TD1 ${apikey}`) {
      return answer([401, `Failed to authenticate ${request.headers.authorization}`]);
    }
    const imported = IMPORT.exec(call)?.slice(1).filter(Boolean);
    if (imported && td.faults.length > 0) return td.faults.shift()(response, () => take(request, ...imported));
    if (imported) return answer(take(request, ...imported));
    const made = /^POST \/v3\/(?:database\/create\/([^/]+)|table\/create\/([^/]+)\/([^/]+)\/log)$/.exec(call);
    answer(made ? create(...made.slice(1).filter(Boolean)) : [404, "Resource not found"]);
  });
  return Object.assign(td, {
    port,
    endpoints: `endpoint http://127.0.0.1:${port}\napi_endpoint http://127.0.0.1:${port}`,
  });
}
