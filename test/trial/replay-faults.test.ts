import fs from "node:fs";
import { expect, test } from "vitest";
import { lokiStandIn } from "../loki/stand-in.js";
import { match, PLAIN } from "../s3/harness.js";
import { refuse, startStore } from "../s3/store.js";
import { scratch } from "../support/daemon.js";
import { httpServer } from "../support/http.js";
import { command } from "./command.js";
import { destination, entries, http, namesIn } from "./destination.js";

const [A, B] = ["a", "b"].map((digit) => `66309c0fed2fbb60711419aab927bd3${digit}`);
const REPLAY = "buffer replay -c fluent.conf --tag app --retries 0";
const bodiesOf = ({ accepted }) => accepted.map(([, body]) => body);

/** Answers each bulk request with the next list of statuses, or refuses it whole with the next number. */
async function elasticsearch(...answers) {
  const item = (status) => ({ index: { status, error: status > 299 ? { type: `error_${status}` } : undefined } });
  const { port } = await httpServer(({ method }, response) => {
    if (method === "POST" && !Array.isArray(answers[0])) return response.writeHead(answers.shift() ?? 400).end();
    const answer =
      method === "POST" ? { errors: true, items: answers.shift().map(item) } : { version: { number: "8.0.0" } };
    response.setHeader("content-type", "application/json").end(JSON.stringify(answer));
  });
  return `<match **>\n@type elasticsearch\n@id es\nhost 127.0.0.1\nport ${port}\n</match>`;
}

test("an event that is refused before a retry keeps its file and the file's twin, which is not sent", async () => {
  const events = entries([1, { n: 1 }], [2, { n: 2 }]);
  const dir = scratch({
    "fluent.conf": await elasticsearch([400, 429], 503, [201]),
    [`backup/worker0/es/${A}.log`]: events,
    [`buffer/es/buffer.q${A}.log`]: events,
  });
  const { out, status } = await command(dir, `${REPLAY} --retries 1 --remove backup buffer`);
  expect(out).toMatch(/^partly delivered .* 1 event refused.*\nduplicate/);
  expect(status).toBe(1);
  expect(namesIn(`${dir}/backup/worker0/es`)).toEqual([`${A}.log.partly-replayed`]);
  expect(namesIn(`${dir}/buffer/es`)).toEqual([`buffer.q${A}.log.partly-replayed`]);
});

const twins = (id, text) => ({ [`backup/worker0/api/${id}.log`]: text, [`buffer/api/buffer.q${id}.log`]: text });

test("an outage between two chunks repeats neither of their copies", async () => {
  const server = await destination((number) => (number === 2 ? 503 : 200));
  const dir = scratch({ "fluent.conf": http(server.port, ""), ...twins(A, "a\n"), ...twins(B, "b\n") });
  expect((await command(dir, `${REPLAY} --remove backup buffer`)).status).toBe(1);
  expect((await command(dir, `${REPLAY} --remove backup buffer`)).status).toBe(0);
  expect(bodiesOf(server)).toEqual(["a\n", "b\n"]);
});

test("the copy of a backup that was replayed earlier is only marked", async () => {
  const server = await destination();
  const dir = scratch({ "fluent.conf": http(server.port, ""), ...twins(A, "a\n") });
  await command(dir, `${REPLAY} backup`);
  expect((await command(dir, `${REPLAY} backup buffer`)).out).toMatch(/^duplicate/);
  expect(bodiesOf(server)).toEqual(["a\n"]);
});

test("a kill among the chunks of one part repeats none, unless the configuration divides it anew", async () => {
  const server = await destination();
  const events = entries(...[..."abcd"].map((team) => [1, { team }]));
  const dir = scratch({ "fluent.conf": http(server.port, "<buffer team>\n</buffer>"), "f/dump.bin": events });
  async function killedAt(request) {
    const running = command(dir, `${REPLAY} -o api f`);
    server.status = (number) => (number === request && running.child.kill("SIGKILL") ? 0 : 200);
    await running;
  }
  await killedAt(3);
  await killedAt(5);
  expect(bodiesOf(server).map((body) => JSON.parse(body).team)).toEqual(["a", "b", "c"]);
  fs.writeFileSync(`${dir}/fluent.conf`, http(server.port, ""));
  expect((await command(dir, `${REPLAY} -o api f`)).status).toBe(0);
  expect(bodiesOf(server).at(-1)).toContain('"d"');
});

test("a folder's other files are neither sent nor removed, unless they are named", async () => {
  const server = await destination();
  const dir = scratch({ "fluent.conf": http(server.port, ""), "state/app.pos": "a\n", "state/failed": "b\n" });
  const refused = await command(dir, `${REPLAY} -o api --remove state`);
  expect(refused).toMatchObject({ status: 1, out: expect.stringContaining("name the file instead of its folder") });
  expect((await command(dir, `${REPLAY} -o api --remove state/failed ${dir}/state/failed`)).status).toBe(0);
  expect(bodiesOf(server)).toEqual(["b\n"]);
  expect(namesIn(`${dir}/state`)).toEqual(["app.pos"]);
});

test("s3 gets each chunk as an object of its time slice, and overwrites none", async () => {
  const store = await startStore();
  await store.put("1970010100_0.txt", "earlier\n");
  const dir = scratch({
    "fluent.conf": match(store, PLAIN, { buffer: "timekey 1h" }),
    [`backup/worker0/out/${A}.log`]: "1\n",
    [`backup/worker0/out/${B}.log`]: "2\n",
  });
  expect((await command(dir, `${REPLAY} backup`)).out).toContain("give --time");
  const replay = () => command(dir, `${REPLAY} --time 1970-01-01T00:30:00Z backup`);
  store.before = ({ method, key }, response) =>
    method === "PUT" && key.includes("_2") && refuse(response, 403, "AccessDenied");
  expect((await replay()).status).toBe(1);
  store.before = () => false;
  expect((await replay()).status).toBe(0);
  expect(await store.texts()).toEqual({
    "1970010100_0.txt": "earlier\n",
    "1970010100_1.txt": "1\n",
    "1970010100_2.txt": "2\n",
  });
});

test("Loki gets each event once after a reset, and a line that it refuses keeps its file", async () => {
  const loki = await lokiStandIn({ maxLineSize: 20, interfere: (number) => number === 1 && "reset" });
  const dir = scratch({
    "fluent.conf": `<match **>\n@type loki\n@id out\nurl http://127.0.0.1:${loki.port}\nextra_labels {"a":"b"}\n</match>`,
    [`backup/worker0/out/${A}.log`]: entries([1, { n: 1 }], [2, { n: 2 }]),
    [`backup/worker0/out/${B}.log`]: entries([3, { n: 3 }], [4, { n: "long".repeat(9) }]),
  });
  expect((await command(dir, `${REPLAY} --retries 1 --remove backup`)).status).toBe(1);
  expect(loki.entries.map(({ line }) => line)).toEqual(["n=1", "n=2", "n=3"]);
  expect(loki.repeats).toBe(0);
  expect(namesIn(`${dir}/backup/worker0/out`)).toEqual([`${B}.log`]);
});

test("a backup's .meta of format version 1 gives its key; one of a later version leaves the file alone", async () => {
  const server = await destination();
  const buffer = "<buffer tag,time,team>\ntimekey 1h\ntimekey_use_utc true\n</buffer>";
  const dir = scratch({ "fluent.conf": http(server.port, buffer, `\${tag}/\${team}/%Y%m%d%H`) });
  const folder = `${dir}/backup/worker0/api`;
  fs.cpSync(new URL("../fixtures/backup-v1", import.meta.url), folder, { recursive: true });
  const meta = `${folder}/.${namesIn(folder)[0]}.meta`;
  const original = fs.readFileSync(meta, "latin1");
  fs.writeFileSync(meta, original.replace("ts_version\x01", "ts_version\x02"), "latin1");
  expect((await command(dir, "buffer replay -c fluent.conf backup")).out).toContain("has format version 2");
  fs.writeFileSync(meta, original, "latin1");
  expect((await command(dir, "buffer replay -c fluent.conf backup")).status).toBe(0);
  expect(server.accepted).toEqual([["/app.web/shop/2026013112", '{"team":"shop","n":1}\n']]);
});
