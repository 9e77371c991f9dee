import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { PlainHead } from "../../src/plugin/http-server/plain-head.ts";
import { capture, eventually, freePort, run } from "../support/daemon.js";

const OUTPUT = `${capture()}\n<inject>\ntag_key tag\ntime_key at\ntime_type float\n</inject>`;

async function serve(params = "", output = OUTPUT) {
  const port = await freePort();
  const source = `<source>\n@type http\nbind 127.0.0.1\nport ${port}\n${params}\n</source>`;
  return Object.assign(await run(`${source}\n<match app.**>\n${output}\n</match>\n`), { port });
}

function request(body, { target = "/app?time=1700000000.5", type = "application/json", extra = "" } = {}) {
  return `POST ${target} HTTP/1.1\r\nHost: a\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}\r\n${extra}\r\n${body}`;
}

/** A GET leaves the connection to the full server. */
async function connect({ port }, { full = false } = {}) {
  const socket = net.connect({ port, host: "127.0.0.1", noDelay: true }).setEncoding("latin1");
  onTestFinished(() => socket.destroy());
  const client = { socket, text: "", closed: once(socket, "close") };
  socket.on("data", (text) => (client.text += text));
  client.statuses = () => [...client.text.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));
  client.ask = async (text) => {
    const before = client.statuses().length;
    socket.write(text, "latin1");
    await eventually(() => client.statuses().length > before);
    return client.statuses().at(-1);
  };
  if (full) await client.ask("GET / HTTP/1.1\r\n\r\n");
  client.text = "";
  return client;
}

const FORM = { type: "application/x-www-form-urlencoded" };
const REQUESTS = [
  request('{"n":1}'),
  request('[{"n":1},{"n":2,"time":5}]', { target: "/app/a/b/?time=17&x=%C3%A9" }),
  request('{"n":1,"time":1600000000}', { target: "/app.b" }),
  request('\xef\xbb\xbf{"n":1}\n{"n":2}\n', { type: "Application/X-NDJSON" }),
  request("\x81\xa1n\x01", { type: "application/msgpack" }),
  request("json=%7B%22n%22%3A1%7D&time=12", FORM),
  request("other=1", FORM),
  request('{"n":1}', { target: "/app?time=1&msgpack=%80" }),
  request('{"n":1}', { target: "/app?time=1e30" }),
  request('{"n":1}', { target: "/app%zz" }),
  request('[{"n":1},2]'),
  request('[{"n":1},x]'),
  request(""),
  request(`{"text":"${"x".repeat(900_000)}"}`),
  request('{"n":1}', { type: "text/plain" }),
  request('{"n":1}').replace("1.1", "1.0"),
  request('{"n":1}').replace("Length: 7", "Length: 007"),
  request('{"n":1}').replace("Length: 7", "Length: +7"),
  request('{"n":1}').replace("Length: 7", "Length: 9"),
  ...[
    "Connection: close",
    "Connection: Keep-Alive",
    "Content-Length: 7",
    "Content-Type: text/plain",
    "Content-Encoding: gzip",
    "Transfer-Encoding: chunked",
    "Expect: 100-continue",
    "X-Forwarded-For: 192.0.2.1, 192.0.2.2",
    "Origin: https://a.test",
    "Origin: https://b.test",
    "X Y: z",
    "X: a\r\n b",
    "X: a\nY: b",
  ].map((header) => request('{"n":1}', { extra: `${header}\r\n` })),
];

test.each([
  "",
  'add_remote_addr true\nadd_query_params true\nadd_tag_prefix app\ncors_allow_origins ["https://a.test"]\nuse_204_response true',
  "respond_with_empty_img true\nbody_size_limit 20\nkeepalive_timeout 70",
])("plain requests are answered and stored as the full server does it: %j", async (params) => {
  const daemon = await serve(params);
  const outcomes = [];
  for (const full of [false, true]) {
    const before = daemon.lines("out/events.log").length;
    const answers = [];
    for (const text of REQUESTS) {
      const client = await connect(daemon, { full });
      client.socket.end(text, "latin1");
      await client.closed;
      answers.push(client.text.replaceAll(/Date: .* GMT/g, "Date"));
    }
    await (await connect(daemon)).ask(request('{"last":1}'));
    const lines = () => daemon.lines("out/events.log").slice(before);
    await eventually(() => lines().at(-1)?.includes("last"));
    outcomes.push({ answers, lines: lines() });
  }
  expect(outcomes[0].lines.length).toBeGreaterThan(10);
  expect(outcomes[0]).toEqual(outcomes[1]);
});

test("requests in pieces, pipelined or after a refusal are all answered, in order", async () => {
  const daemon = await serve();
  let n = 0;
  const numbered = () => request(`{"n":${n++}}`);
  const inPieces = fc.asyncProperty(fc.array(fc.integer({ min: 1, max: 150 })), fc.nat(4), async (sizes, bad) => {
    const client = await connect(daemon);
    const texts = [0, 1, 2, 3].map((i) => (i === bad ? request("{") : numbered()));
    let rest = texts.join("");
    for (const size of [texts[0].length - 3, ...sizes]) {
      await new Promise((written) => client.socket.write(rest.slice(0, size), () => setImmediate(written)));
      rest = rest.slice(size);
    }
    client.socket.end(rest);
    await client.closed;
    expect(client.statuses()).toEqual(texts.map((_, i) => (i === bad ? 400 : 200)));
  });
  await fc.assert(inPieces, { seed: 1, numRuns: 40 });
  expect((await daemon.records(n)).map((record) => record.n)).toEqual([...Array(n).keys()]);
});

test("a client that is silent after its answer is closed, but not one that waits for it", async () => {
  const full =
    "@type null\nnever_flush true\n<buffer>\nchunk_limit_size 1k\ntotal_limit_size 1k\noverflow_action block\n</buffer>";
  const daemon = await serve("keepalive_timeout 0.1", full);
  const [silent, waiting] = [await connect(daemon), await connect(daemon)];
  const text = request(JSON.stringify({ text: "x".repeat(600) }));
  expect([await silent.ask(text), await silent.ask(text)]).toEqual([200, 200]);
  waiting.socket.write(text);
  await silent.closed;
  await (await connect(daemon)).closed;
  expect(waiting.socket.closed).toBe(false);
  daemon.signal("SIGTERM");
  await waiting.closed;
  expect(waiting.statuses()).toEqual([200]);
});

test("requests of one turn share a batch, until an output refuses an event of one", async () => {
  const daemon = await serve("", "@type null\n<buffer>\nchunk_limit_size 1k\n</buffer>");
  const clients = [await connect(daemon), await connect(daemon)];
  for (const client of clients) await client.ask(request("{}"));
  const together = async () => {
    daemon.signal("SIGSTOP");
    await eventually(() => fs.readFileSync(`/proc/${daemon.pid}/stat`, "latin1").includes(") T "));
    const answers = clients.map((client, i) => client.ask(request(JSON.stringify({ text: "x".repeat(i * 2000) }))));
    await eventually(() => clients.every(({ socket }) => socket.writableLength === 0));
    daemon.signal("SIGCONT");
    return Promise.all(answers);
  };
  expect(await together()).toEqual([500, 500]);
  expect(await together()).toEqual([200, 500]);
});

test("a head fits only requests that differ from it in their length", () => {
  const first = request("{}");
  const head = PlainHead.parse(Buffer.from(first), "");
  const longer = request('{"a":"bcdefgh"}');
  expect(head.fits(Buffer.from(longer))).toBe(true);
  expect(longer.slice(head.bodyStart, head.bodyEnd)).toBe('{"a":"bcdefgh"}');
  for (let at = 0; at < first.length - 2; at++) {
    expect(head.fits(Buffer.from(`${first.slice(0, at)}~${first.slice(at + 1)}`))).toBe(false);
    expect(head.fits(Buffer.from(first.slice(0, at)))).toBe(false);
  }
});
