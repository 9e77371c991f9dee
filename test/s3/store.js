// s3rver behind a front that adds what it lacks: signature and digest checks, If-None-Match, and faults on demand.
import { createHash, createHmac } from "node:crypto";
import http from "node:http";
import https from "node:https";
import S3rver from "s3rver";
import { onTestFinished } from "vitest";
import { listen } from "../support/agent.js";
import { scratch } from "../support/daemon.js";

export const SECRET = "secret-of-every-test-key";

const hmac = (key, text) => createHmac("sha256", key).update(text).digest();

/** Signature Version 4, from the request as it arrived. Gives the key's id and region, or undefined if it is wrong. */
export function signer({ method, url, headers }, payload = headers["x-amz-content-sha256"]) {
  const [, id, scope, names, signature] =
    /Credential=(\w+)\/(\S+), SignedHeaders=(\S+), Signature=(\w+)/.exec(headers.authorization) ?? [];
  if (!id) return undefined;
  const [path, query = ""] = url.split("?");
  const encode = (text) =>
    encodeURIComponent(text).replace(/[!'()*]/g, (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`);
  const pairs = [...new URLSearchParams(query)].map((pair) => pair.map(encode).join("=")).sort();
  const signed = names.split(";").map((name) => `${name}:${headers[name]?.replace(/ +/g, " ")}\n`);
  const canonical = [method, path, pairs.join("&"), signed.join(""), names, payload].join("\n");
  const text = ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, createHash("sha256").update(canonical).digest("hex")];
  const key = scope.split("/").reduce(hmac, `AWS4${SECRET}`);
  return hmac(key, text.join("\n")).toString("hex") === signature ? { id, region: scope.split("/")[1] } : undefined;
}

export function refuse(response, status, code, headers = {}) {
  response.writeHead(status, { "content-type": "application/xml", ...headers });
  response.end(`<Error><Code>${code}</Code><Message>refused by the test</Message></Error>`);
  return true;
}

function exchange(port, { method = "GET", url, headers = {} }, body) {
  // s3rver knows one key only, and takes requests without any.
  const { authorization, host, ...passed } = headers;
  return new Promise((resolve, reject) => {
    const request = http.request(
      { host: "127.0.0.1", port, method, path: url, headers: passed, agent: false },
      (answer) =>
        answer.toArray().then((pieces) => resolve(Object.assign(answer, { body: Buffer.concat(pieces) })), reject),
    );
    request.on("error", reject).end(body);
  });
}

class Store {
  requests = [];
  /** Runs before a request's body is read. Return true to have dealt with it. */
  before = () => false;
  /** Runs when s3rver has answered. Return true to keep the answer back. */
  after = () => false;
  conditional = true;
  #writes = Promise.resolve();

  get uploads() {
    return this.requests.filter(({ method, key }) => method === "PUT" && key);
  }

  async serve(request, response) {
    request.url = request.url.replace(/^http:\/\/[^/]+/, "");
    request.key = decodeURIComponent(request.url.split("?")[0].split("/").slice(2).join("/"));
    request.signer = signer(request);
    this.requests.push(request);
    if (await this.before(request, response)) return;
    const body = Buffer.concat(await request.toArray());
    const digest = request.headers["content-md5"];
    if (!request.signer) return refuse(response, 403, "SignatureDoesNotMatch");
    if (digest && digest !== createHash("md5").update(body).digest("base64")) return refuse(response, 400, "BadDigest");
    // One at a time, as s3rver shows objects that are half written.
    const turn = this.#writes.then(() => this.#forward(request, body, response));
    this.#writes = turn.catch(() => {});
    await turn;
  }

  async #forward(request, body, response) {
    if (this.conditional && request.headers["if-none-match"] === "*") {
      const present = await exchange(this.back, { method: "HEAD", url: request.url });
      if (present.statusCode === 200) return refuse(response, 412, "PreconditionFailed");
    }
    const answer = await exchange(this.back, request, body);
    if (!this.after(request, response)) response.writeHead(answer.statusCode, answer.headers).end(answer.body);
  }

  async keys(bucket = "logs") {
    await this.#writes;
    const { body } = await exchange(this.back, { url: `/${bucket}` });
    return [...body.toString().matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
  }

  get = (key, bucket = "logs") => exchange(this.back, { url: encodeURI(`/${bucket}/${key}`) });
  put = (key, text) => exchange(this.back, { method: "PUT", url: `/logs/${key}` }, text);

  /** The text of every object, by key. */
  async texts() {
    const keys = await this.keys();
    return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, `${(await this.get(key)).body}`])));
  }
}

/** A store with the empty bucket `logs`. */
export async function startStore(tls) {
  const options = { directory: scratch(), silent: true, vhostBuckets: false, configureBuckets: [{ name: "logs" }] };
  const s3rver = new S3rver({ ...options, address: "127.0.0.1", port: 0 });
  const store = new Store();
  store.back = (await s3rver.run()).port;
  store.server = (tls ? https : http).createServer(tls ?? {}, (request, response) =>
    store.serve(request, response).catch(() => response.destroy()),
  );
  store.port = await listen(store.server);
  store.url = `${tls ? "https" : "http"}://127.0.0.1:${store.port}`;
  onTestFinished(() => {
    store.server.close().closeAllConnections();
    return s3rver.close();
  });
  return store;
}
