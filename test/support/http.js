// HTTP servers and requests for tests, on loopback.
import fs from "node:fs";
import http from "node:http";
import https from "node:https";
import { onTestFinished } from "vitest";
import { listen } from "./agent.js";

/** Variables that keep this machine's proxies out of a test. */
export const NO_PROXIES = Object.fromEntries(
  ["http_proxy", "https_proxy", "no_proxy"].flatMap((name) => [name, name.toUpperCase()]).map((name) => [name, ""]),
);

/** A server that keeps its `requests`. `answer(request, response, number)` replaces the empty 200. */
export async function httpServer(answer = (_request, response) => response.end(), tls = undefined) {
  const requests = [];
  const server = (tls ? https : http).createServer(tls ?? {}, async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    requests.push(Object.assign(request, { body, arrived: Date.now(), clientPort: request.socket.remotePort }));
    answer(request, response, requests.length);
  });
  onTestFinished(() => server.close().closeAllConnections());
  return { server, requests, port: await listen(server) };
}

/** Resolves to the status, headers and text of the answer. The body is JSON unless `headers` says otherwise. */
export function post(port, path, body, { headers, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const all = { "content-type": "application/json", ...headers };
    const target = { host: "127.0.0.1", port, path, method: "POST", agent: false, headers: all, ...options };
    const request = (options.ca ? https : http).request(target, (response) => {
      const { statusCode: status, headers } = response;
      const reused = request.reusedSocket;
      response.toArray().then((text) => resolve({ status, headers, reused, text: text.join("") }), reject);
    });
    request.on("error", reject).end(body);
  });
}

/** The most memory that a process has held, in MiB. */
export const peakMemory = ({ pid }) => /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1024;
