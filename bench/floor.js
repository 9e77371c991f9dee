#!/usr/bin/env node
// The least that a Node program can spend on a workload: it moves the input's bytes between the same kinds of ends,
// and parses, buffers and syncs nothing. Usage: floor.js -c FILE, where the file is JSON that names the ends.
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { ackFor, encode, skip } from "../test/support/msgpack.js";

const { from, to, dir, port, sink } = JSON.parse(fs.readFileSync(process.argv[3], "utf8"));
const BLOCK = 1 << 20;
const NEWLINE = Buffer.from("\n");

/** Each makes a function that delivers bytes, and resolves when their memory may be used again. */
const OUTPUTS = {
  file() {
    const fd = fs.openSync(`${dir}/out/events`, "a");
    return async (bytes) => fs.writevSync(fd, [bytes, NEWLINE]);
  },
  http() {
    const target = { host: "127.0.0.1", port: sink, method: "POST", agent: new http.Agent({ keepAlive: true }) };
    return (bytes) => new Promise((done) => http.request(target, (answer) => done(answer.resume())).end(bytes));
  },
  forward() {
    const socket = net.connect({ host: "127.0.0.1", port: sink, noDelay: true });
    const option = encode({ chunk: "floor" });
    const ackLength = encode({ ack: "floor" }).length;
    const waiting = [];
    let received = 0;
    socket.on("data", (acks) => {
      for (received += acks.length; received >= ackLength; received -= ackLength) waiting.shift()();
    });
    return (bytes) => {
      const head = Buffer.concat([Buffer.of(0x93), encode("app.bench"), Buffer.of(0xc6, 0, 0, 0, 0)]);
      head.writeUInt32BE(bytes.length, head.length - 4);
      socket.cork();
      for (const part of [head, bytes, option]) socket.write(part);
      socket.uncork();
      return new Promise((done) => waiting.push(done));
    };
  },
};

const INPUTS = {
  async file(deliver) {
    const fd = fs.openSync(`${dir}/in.log`);
    const block = Buffer.alloc(BLOCK);
    for (let position = 0; ; ) {
      const whole = block.subarray(0, fs.readSync(fd, block, 0, BLOCK, position)).lastIndexOf(10) + 1;
      position += whole;
      await (whole > 0 ? deliver(block.subarray(0, whole)) : new Promise((done) => setTimeout(done, 10)));
    }
  },
  forward(deliver) {
    const serve = (socket) => {
      let pieces = [];
      let length = 0;
      let lastLength = 0;
      socket.on("error", () => socket.destroy());
      socket.on("data", (data) => {
        pieces.push(data);
        length += data.length;
        // Messages are of about one size, and joining their pieces too early would copy them twice.
        if (length < 0.9 * lastLength) return;
        let bytes = Buffer.concat(pieces);
        for (let end = skip(bytes, 0); end > 0; end = skip(bytes, 0)) {
          const message = bytes.subarray(0, end);
          deliver(message).then(() => socket.write(ackFor(message)));
          bytes = bytes.subarray(end);
          lastLength = end;
        }
        pieces = [bytes];
        length = bytes.length;
      });
    };
    net.createServer({ noDelay: true }, serve).listen(port, "127.0.0.1");
  },
  http(deliver) {
    const serve = (request, response) => {
      const pieces = [];
      request.on("data", (piece) => pieces.push(piece));
      request.on("end", () => deliver(Buffer.concat(pieces)).then(() => response.end()));
    };
    http.createServer(serve).listen(port, "127.0.0.1");
  },
};

INPUTS[from](OUTPUTS[to]());
console.log("worker is now running");
