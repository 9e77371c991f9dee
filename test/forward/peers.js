// Forward clients and servers on loopback, independent of the product's own.
import { once } from "node:events";
import net from "node:net";
import { onTestFinished } from "vitest";
import { capture, eventually } from "../support/daemon.js";
import { ackFor, eachValue, encode, items, payload, show, split } from "../support/msgpack.js";

export const source = (port, more = "", type = "forward") =>
  `<source>\n@type ${type}\nbind 127.0.0.1\nport ${port}\n${more}\n</source>\n`;

export const CAPTURE = `<match app.**>\n${capture()}\n</match>\n`;

export const server = (port, more = "", host = "127.0.0.1") =>
  `<server>\nhost ${host}\nport ${port}\n${more}\n</server>\n`;

const QUICK_BUFFER = "flush_mode immediate\nretry_type periodic\nretry_wait 0.05\nretry_randomize false";

export const forwardTo = (body, { buffer = "", pattern = "app.**", type = "forward" } = {}) =>
  `<match ${pattern}>\n@type ${type}\n${body}\n<buffer tag>\n${QUICK_BUFFER}\n${buffer}\n</buffer>\n</match>\n`;

export const event = (n, tag = "app.a") => [tag, 1700000000, { n }, { chunk: `c${n}` }];

/** Wraps a socket, or connects to a port. `answers` are shown as text. */
export async function client(to) {
  const socket = typeof to === "number" ? net.connect(to, "127.0.0.1") : to;
  onTestFinished(() => socket.destroy());
  const answers = [];
  eachValue(socket, (value) => answers.push(show(value)));
  if (socket.connecting) await once(socket, "connect");
  const acked = (id) => eventually(() => answers.includes(`{"ack":"${id}"}`), `the ack of ${id}`);
  return {
    socket,
    answers,
    acked,
    write: (bytes) => new Promise((resolve) => socket.write(bytes, resolve)),
    closed: () => eventually(() => socket.destroyed, "the connection to close"),
    async send(message) {
      socket.write(encode(message));
      await acked(message.at(-1).chunk);
    },
  };
}

export async function send(port, ...messages) {
  const sender = await client(port);
  for (const message of messages) await sender.send(message);
  sender.socket.end();
}

/** A receiver. `answer(message, socket, index)` decides what happens to each message; by default it is acked. */
export async function receiver({
  port = 0,
  host = "127.0.0.1",
  answer = (message, socket) => socket.write(ackFor(message) ?? ""),
} = {}) {
  const messages = [];
  const sockets = [];
  const listening = net.createServer((socket) => {
    sockets.push(socket);
    eachValue(socket, (message) => answer(message, socket, messages.push(message) - 1));
  });
  const close = () => {
    listening.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  await once(listening.listen(port, host), "listening");
  return {
    port: listening.address().port,
    messages,
    sockets,
    close,
    /** The records of uncompressed messages, as text. */
    records: () =>
      messages.flatMap((message) => split(payload(items(message)[1])).map((entry) => show(items(entry)[1]))),
    got: (count) => eventually(() => messages.length >= count, `${count} messages`),
  };
}
