import { once } from "node:events";
import { createServer } from "node:net";
import { driveOutput } from "fluentd-ts/testing";
import { expect, onTestFinished, test } from "vitest";
import plugin from "./index.js";

async function receiver(port = 0) {
  const received = [];
  const server = createServer((socket) => socket.on("data", (bytes) => received.push(bytes)));
  await once(server.listen(port, "127.0.0.1"), "listening");
  const close = () => new Promise((closed) => server.close(closed));
  onTestFinished(close);
  return { port: server.address().port, text: () => Buffer.concat(received).toString(), close };
}

test("sends each record as a line of JSON", async () => {
  const { port, text } = await receiver();
  const output = await driveOutput(plugin, `port ${port}`);
  onTestFinished(output.stop);

  await output.feed("app.web", [{ n: 1 }, { n: 2 }]);
  await output.flush();

  expect(text()).toBe('{"n":1}\n{"n":2}\n');
});

test("keeps events until the receiver is back", async () => {
  const { port, close } = await receiver();
  await close();
  const output = await driveOutput(plugin, `port ${port}`);
  onTestFinished(output.stop);

  await output.feed("app.web", { n: 1 });
  await expect(output.flush()).rejects.toThrow("ECONNREFUSED");
  const { text } = await receiver(port);
  await output.flush();

  expect(text()).toBe('{"n":1}\n');
});
