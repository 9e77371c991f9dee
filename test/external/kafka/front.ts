// Stands before each broker of the mock cluster, to add what that lacks: faults, TLS and SASL.
import net from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import tls from "node:tls";
import { onTestFinished } from "vitest";
import { authentication } from "./sasl.js";
import { frames, int16, int32, list, partitionList, reader, sized, text } from "./wire.js";

export const API = {
  produce: 0,
  fetch: 1,
  metadata: 3,
  commit: 8,
  coordinator: 10,
  handshake: 17,
  versions: 18,
  sasl: 36,
};
const SASL_VERSIONS = [API.handshake, API.sasl].map((key) => Buffer.concat([int16(key), int16(0), int16(1)]));

export async function frontOf(cluster: { ports: number[] }, options: { tls?: tls.TlsOptions; sasl?: string } = {}) {
  const sockets = new Set<net.Socket>();
  const front = {
    brokers: "",
    /** While set, connections are cut. */
    down: false,
    /** Milliseconds that each answer to a Produce asks the client to pause. */
    throttle: 0,
    /** An error code for a record batch, which then does not reach the broker. */
    refuse: (_batch: { topic: string; partition: number; bytes: Buffer; count: number }): number => 0,
    /** May change an answer. Undefined swallows it. */
    edit: (_api: number, answer: Buffer): Buffer | undefined => answer,
    /** Every record batch that was offered. */
    batches: [],
    /** The offsets last committed, by partition. */
    commits: new Map<number, number>(),
    requests: new Map<number, number>(),
    cut() {
      front.down = true;
      for (const socket of sockets) socket.destroy();
    },
  };

  async function produce(body: Buffer, pass: (body: Buffer, answered?: boolean) => Promise<Buffer>) {
    const request = reader(body);
    const head = request.take(8);
    const batches = request.partitions(() => {
      const bytes = request.take(request.int32());
      return { bytes, count: bytes.readInt32BE(57) };
    });
    for (const batch of batches) batch.code = front.refuse(batch);
    front.batches.push(...batches);
    const taken = partitionList(
      batches.filter(({ code }) => !code),
      ({ bytes }) => [sized(bytes)],
    );
    const passed = await pass(Buffer.concat([head, taken]), head.readInt16BE(2) !== 0);
    if (!passed) return undefined;
    const answer = reader(passed);
    const results = answer.partitions(() => ({ code: answer.take(26).readInt16BE() }));
    const all = [...results, ...batches.filter(({ code }) => code)];
    return Buffer.concat([partitionList(all, ({ code }) => [int16(code), Buffer.alloc(24)]), int32(front.throttle)]);
  }

  function noteCommit(body: Buffer, answer: Buffer) {
    const request = reader(body);
    for (const skip of [request.text, request.int32, request.text]) skip();
    const offsets = request.partitions(() => ({
      offset: Number(request.take(8).readBigInt64BE()),
      note: request.text(),
    }));
    if (answer.readInt16BE(answer.length - 2) !== 0) return;
    for (const { partition, offset } of offsets) front.commits.set(partition, offset);
  }

  function advertise(answer: Buffer) {
    for (let at = answer.indexOf("127.0.0.1"); at >= 0; at = answer.indexOf("127.0.0.1", at + 1)) {
      answer.writeInt32BE(ports[cluster.ports.indexOf(answer.readInt32BE(at + 9))], at + 9);
    }
  }

  async function serve(client: net.Socket, broker: net.Socket) {
    const answers = frames(broker);
    let dialogue: Generator;
    let admitted = !options.sasl;
    for await (const frame of frames(client)) {
      const api = frame.readInt16BE();
      const head = frame.subarray(0, 10 + frame.readInt16BE(8));
      const body = frame.subarray(head.length);
      const pass = async (sent: Buffer, answered = true) => {
        broker.write(sized(Buffer.concat([head, sent])));
        return answered ? (await answers.next()).value.subarray(4) : undefined;
      };
      front.requests.set(api, (front.requests.get(api) ?? 0) + 1);
      let answer: Buffer;
      if (api === API.handshake) {
        dialogue = authentication(options.sasl);
        dialogue.next();
        answer = Buffer.concat([int16(reader(body).text() === options.sasl ? 0 : 33), list([text(options.sasl)])]);
      } else if (api === API.sasl) {
        const { value, done } = dialogue.next(body.subarray(4).toString());
        admitted = done && value !== false;
        answer = Buffer.concat([
          int16(value === false ? 58 : 0),
          int16(-1),
          sized(Buffer.from(value || "")),
          Buffer.alloc(8),
        ]);
      } else if (api === API.versions) {
        const own = await pass(body);
        answer = Buffer.concat([int16(0), int32(own.readInt32BE(2) + 2), ...SASL_VERSIONS, own.subarray(6)]);
      } else if (!admitted) {
        return;
      } else {
        answer = await (api === API.produce ? produce(body, pass) : pass(body));
      }
      if (api === API.metadata || api === API.coordinator) advertise(answer);
      if (api === API.commit) noteCommit(body, answer);
      answer &&= front.edit(api, answer);
      if (answer) client.write(sized(Buffer.concat([head.subarray(4, 8), answer])));
      // Like a broker, it reads nothing meanwhile.
      if (api === API.produce && front.throttle) await delay(front.throttle);
    }
  }

  const listen = (port: number) => {
    const accept = async (client: net.Socket) => {
      const pair = [client, net.connect(port, "127.0.0.1")];
      for (const socket of pair) sockets.add(socket.setNoDelay().on("error", () => {}));
      if (!front.down) await serve(pair[0], pair[1]).catch(() => {});
      for (const socket of pair) sockets.delete(socket.destroy());
    };
    const server = options.tls ? tls.createServer(options.tls, accept) : net.createServer(accept);
    onTestFinished(() => void server.close());
    return new Promise<number>((resolve) => server.listen(0, "127.0.0.1", () => resolve(server.address().port)));
  };
  const ports = await Promise.all(cluster.ports.map(listen));
  onTestFinished(front.cut);
  front.brokers = ports.map((port) => `127.0.0.1:${port}`).join();
  return front;
}
