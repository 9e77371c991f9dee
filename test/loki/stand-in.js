// Loki's push endpoint as its documentation describes it: the JSON form, validation, tenants and limits.
import { gunzipSync } from "node:zlib";
import { httpServer } from "../support/http.js";

const LABEL_NAME = /^[a-zA-Z_]\w*$/;
const isStrings = (values) => values.every((value) => typeof value === "string");

function streamsOf({ headers, body }) {
  if (headers["content-type"] !== "application/json") throw new Error("the body is not JSON");
  const bytes = headers["content-encoding"] === "gzip" ? gunzipSync(body) : body;
  const { streams } = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  for (const { stream, values } of streams) {
    if (!isStrings(Object.values(stream))) throw new Error("a label's value is not a string");
    for (const entry of values) {
      if (entry.length !== 2 || !isStrings(entry) || !/^\d+$/.test(entry[0])) throw new Error("malformed entry");
    }
  }
  return streams;
}

/**
 * `entries` holds what was stored. Valid entries of a push are kept even when others make the answer 400 or 429,
 * and an entry that its stream already has is ignored. `interfere(number)` may return a status or "reset" for a
 * whole request; `admits(entry)` is the rate limit of a stream.
 */
export async function lokiStandIn({ tls, maxLineSize = 256 << 10, maxBodySize = 4 << 20, ...more } = {}) {
  const loki = { entries: [], repeats: 0, interfere: () => undefined, admits: () => true, ...more };
  const seen = new Set();

  function store(entry) {
    const names = Object.keys(entry.labels);
    if (names.length === 0) return [400, "error at least one label pair is required per stream"];
    if (!names.every((name) => LABEL_NAME.test(name))) return [400, "error parsing labels"];
    if (Buffer.byteLength(entry.line) > maxLineSize) return [400, `Max entry size '${maxLineSize}' bytes exceeded`];
    const identity = JSON.stringify([entry.tenant, Object.entries(entry.labels).sort(), entry.time, entry.line]);
    if (seen.has(identity)) loki.repeats++;
    else if (!loki.admits(entry)) return [429, "Per stream rate limit exceeded"];
    else loki.entries.push(entry);
    seen.add(identity);
  }

  function push(request) {
    const { method, url, headers, body } = request;
    if (method !== "POST" || url !== "/loki/api/v1/push") return [404, "404 page not found"];
    if (loki.authorization && headers.authorization !== loki.authorization) return [401, "authentication failed"];
    if (body.length > maxBodySize) return [413, "request body too large"];
    const tenant = headers["x-scope-orgid"];
    try {
      const outcomes = streamsOf(request).flatMap(({ stream: labels, values }) =>
        values.map(([time, line]) => store({ tenant, labels, time, line })),
      );
      return outcomes.findLast(Boolean) ?? [204];
    } catch (error) {
      return [400, error.message];
    }
  }

  const server = await httpServer((request, response, number) => {
    const fault = loki.interfere(number);
    if (fault === "reset") return request.socket.destroy();
    const [status, text] = fault ? [fault, "try again"] : push(request);
    response.writeHead(status).end(text);
  }, tls);
  return Object.assign(loki, server);
}
