// The HTTP and Forward servers that a case's outputs send to.
import http from "node:http";
import net from "node:net";
import { gunzipSync } from "node:zlib";
import { listen } from "../support/agent.js";
import { ackFor, eachValue, items, payload, show, split } from "../support/msgpack.js";
import { readable } from "./transcript.js";

const TRANSPORT_HEADER =
  /^(host|accept|accept-encoding|user-agent|connection|keep-alive|content-length|transfer-encoding)$/;

const isArray = (type) => (type & 0xf0) === 0x90 || type === 0xdc || type === 0xdd;
const isBytes = (type) => (type & 0xe0) === 0xa0 || [0xc4, 0xc5, 0xc6, 0xd9, 0xda, 0xdb].includes(type);

function forwardEvents(message) {
  const [tag, body, ...rest] = items(message);
  const line = (time, record, note = "") => `forwarded${note} ${show(tag)} ${show(time)} ${show(record)}`;
  if (isArray(body[0])) return items(body).map((entry) => line(...items(entry)));
  if (!isBytes(body[0])) return [line(body, rest[0])];
  const zipped = payload(body)[0] === 0x1f;
  const entries = split(zipped ? gunzipSync(payload(body)) : payload(body));
  return entries.map((entry) => line(...items(entry), zipped ? " (gzip)" : ""));
}

/** `received` gets an entry for each request and forwarded event; `answers` holds the next HTTP statuses. */
export async function startReceivers() {
  const receivers = { received: [], answers: [] };
  const httpServer = http.createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    const status = receivers.answers.shift() ?? 200;
    const headers = Object.entries(request.headers).filter(([name]) => !TRANSPORT_HEADER.test(name));
    const lines = [
      `request ${request.method} ${request.url} answered ${status}`,
      ...headers.sort().map((header) => `  ${header.join(": ")}`),
      ...readable(body, request.headers["content-type"]),
    ];
    receivers.received.push(lines.join("\n"));
    response.writeHead(status).end();
  });
  const forwardServer = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("end", () => setTimeout(() => socket.end(), 50));
    eachValue(socket, (message) => {
      receivers.received.push(...forwardEvents(message));
      if (ackFor(message)) socket.write(ackFor(message));
    });
  });
  return Object.assign(receivers, {
    ports: { HTTP: await listen(httpServer), FORWARD: await listen(forwardServer) },
    close() {
      httpServer.closeAllConnections();
      httpServer.close();
      forwardServer.close();
    },
  });
}
