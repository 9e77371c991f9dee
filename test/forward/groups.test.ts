// Chunks that are due together go out together, once a server has shown that it keeps its connections.
import { expect, onTestFinished, test, vi } from "vitest";
import { Destination } from "../../plugins/common/forward/destination.js";
import { eventually, scratch } from "../support/daemon.js";
import { Rig } from "../support/graph.js";
import { ackFor } from "../support/msgpack.js";
import { receiver, server } from "./peers.js";

const NUMBERS = Array.from({ length: 20 }, (_, n) => n);

async function warmedUp(sinks) {
  const rig = new Rig(scratch());
  onTestFinished(() => rig.stop());
  await rig.start(`<match **>\n@type forward\n@id out\nrequire_ack_response true\nheartbeat_type none\nkeepalive true
${sinks.map(({ port }) => server(port)).join("")}<buffer tag>\nflush_interval 0.2\nretry_wait 0.05\n</buffer>\n</match>`);
  await Promise.all(NUMBERS.slice(0, 6).map((n) => rig.send(`warm.${n}`, [{}]).safe));
  for (const sink of sinks) sink.messages.length = 0;
  return rig;
}

const sendAll = (rig) => Promise.all(NUMBERS.map((n) => rig.send(`app.${n}`, [{ n }]).safe));
const numbersAt = (sink) => sink.records().map((record) => JSON.parse(record).n);

test("chunks do not wait for each other's acks, which may come in any order", async () => {
  const unanswered = [];
  let [most, quiet] = [0];
  // The chunks may fall due in several groups, so each is answered once the sender has gone quiet.
  const sink = await receiver({
    answer(message, socket) {
      if (!message.includes("app.")) return socket.write(ackFor(message));
      most = Math.max(most, unanswered.push(message));
      clearTimeout(quiet);
      quiet = setTimeout(() => socket.write(Buffer.concat(unanswered.splice(0).reverse().map(ackFor))), 100);
    },
  });
  await sendAll(await warmedUp([sink]));
  expect([numbersAt(sink), sink.sockets.length]).toEqual([NUMBERS, 1]);
  expect(most).toBeGreaterThan(1);
});

test("when the connection breaks, only the chunks without an ack go again", async () => {
  const stored = [];
  const sink = await receiver({
    answer(message, socket, i) {
      if (socket.writableEnded) return;
      if (i === 10 && socket === sink.sockets[0]) return socket.end();
      stored.push(message);
      socket.write(ackFor(message));
    },
  });
  const rig = await warmedUp([sink]);
  stored.length = 0;
  await sendAll(rig);
  sink.messages.splice(0, Infinity, ...stored);
  expect(numbersAt(sink)).toEqual(NUMBERS);
});

test("each server gets its share", async () => {
  const sinks = [await receiver(), await receiver()];
  await sendAll(await warmedUp(sinks));
  expect(sinks.map((sink) => numbersAt(sink).length)).toEqual([10, 10]);
});

test("a server that closes after each message gets one at a time", async () => {
  const sink = await receiver({ answer: (message, socket) => socket.writableEnded || socket.end(ackFor(message)) });
  const rig = await warmedUp([sink]);
  await sendAll(rig);
  await eventually(() => sink.sockets.every(({ destroyed }) => destroyed));
  expect(new Set(numbersAt(sink)).size).toBe(20);
  expect(sink.messages.length).toBeLessThanOrEqual(40);
});

test("without acks, only a connection that stays open shows that the server keeps it", async () => {
  const { port } = await receiver();
  const timeouts = { connect: 5, handshake: 5, send: 5, ack: 5 };
  const destination = new Destination({ host: "127.0.0.1", port, timeouts, keep: { idle: 60, age: 60 }, dnsExpiry: 0 });
  const clock = vi.spyOn(performance, "now");
  onTestFinished(() => clock.mockRestore());
  onTestFinished(() => destination.retire());
  const message = { count: 0, unacked: new Map(), groups: () => [[Buffer.of(0x92, 0xa1, 0x61, 0x90)]] };
  const verdicts = [];
  for (const ms of [0, 10, 1000]) {
    clock.mockReturnValue(ms);
    await destination.send(message, new AbortController().signal);
    verdicts.push(destination.keepsConnections);
  }
  expect(verdicts).toEqual([false, false, true]);
});
