// A Forward server, in a thread of its own, so that writing and checking lines delays no answer.
import net from "node:net";
import { parentPort } from "node:worker_threads";
import { decodeMultiStream, encode } from "@msgpack/msgpack";

const textOf = (bytes = []) => Buffer.from(bytes).toString();

async function receive(socket) {
  // Packed entries may come as a string that is not UTF-8.
  for await (const [tag, entries, options] of decodeMultiStream(socket, { rawStrings: true })) {
    const gzipped = textOf(options?.compressed) === "gzip";
    parentPort.postMessage({ tag: textOf(tag), entries: new Uint8Array(entries), gzipped, arrival: Date.now() });
    if (options?.chunk) socket.write(encode({ ack: textOf(options.chunk) }));
  }
}

const server = net.createServer({ noDelay: true }, (socket) =>
  receive(socket).catch((error) => error.syscall || parentPort.postMessage({ unreadable: error.message })),
);
server.listen(0, "127.0.0.1", () => parentPort.postMessage(server.address().port));
