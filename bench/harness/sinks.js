// Where the agents deliver. Each sink hands what arrives to a Tally.
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { ackFor, eachValue } from "../../test/support/msgpack.js";

const block = Buffer.alloc(8 << 20);

/** Returns a function that reads what the folder's files have gained. */
export function followFiles(folder, arrived) {
  const offsets = new Map();
  return () => {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true }).filter((e) => e.isFile())) {
      const fd = fs.openSync(`${folder}/${entry.name}`);
      for (;;) {
        const from = offsets.get(entry.name) ?? 0;
        const whole = block.subarray(0, fs.readSync(fd, block, 0, block.length, from)).lastIndexOf(10) + 1;
        if (whole === 0) break;
        arrived.add(block.subarray(0, whole));
        offsets.set(entry.name, from + whole);
      }
      fs.closeSync(fd);
    }
  };
}

const CLUSTER = JSON.stringify({
  version: { number: "7.17.1", build_flavor: "default" },
  tagline: "You Know, for Search",
});
const INDEXED = JSON.stringify({
  index: {
    _index: "logstash-2025.10.09",
    _type: "_doc",
    _id: "W0tpsmIBdwcYyG50zbta",
    _version: 1,
    result: "created",
    _shards: { total: 2, successful: 1, failed: 0 },
    _seq_no: 1234567,
    _primary_term: 1,
    status: 201,
  },
});

/** Accepts every document, and answers with an item for each, as Elasticsearch does. */
function elasticsearch(arrived) {
  return http.createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    response.setHeader("content-type", "application/json").setHeader("x-elastic-product", "Elasticsearch");
    if (!request.url.includes("_bulk")) return response.end(CLUSTER);
    const items = `${INDEXED},`.repeat(arrived.add(body)).slice(0, -1);
    response.end(`{"took":30,"errors":false,"items":[${items}]}`, "latin1");
  });
}

export const SINKS = {
  file: () => net.createServer(),
  http: (arrived) =>
    http.createServer(async (request, response) => {
      const body = Buffer.concat(await request.toArray());
      response.end();
      arrived.add(body);
    }),
  forward: (arrived) =>
    net.createServer({ allowHalfOpen: true }, (socket) =>
      eachValue(socket, (message) => {
        const ack = ackFor(message);
        if (ack) socket.write(ack);
        arrived.add(message);
      }),
    ),
  elasticsearch,
};
