import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { peakMemory, post } from "../support/http.js";
import { match, PLAIN, start } from "./harness.js";
import { refuse, startStore } from "./store.js";

const isUpload = ({ method, key }) => method === "PUT" && key !== "";
const numbers = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i);
const hangUp = (_request, response) => Boolean(response.destroy());
const FILE_BUFFER = { buffer: "@type file\npath DIR/buffer" };

/** Applies the faults, one to each upload, until they are used up. */
const inTurn =
  (...faults) =>
  (request, response) =>
    isUpload(request) && faults.shift()?.(request, response);

async function stored(store) {
  const lines = Object.values(await store.texts()).flatMap((text) => text.trimEnd().split("\n"));
  return lines.map(Number).sort((a, b) => a - b);
}

test("throttling, errors, stalls and broken uploads in mid-stream lose and repeat nothing", async () => {
  const store = await startStore();
  const pass = () => false;
  store.before = inTurn(
    pass,
    (_, response) => refuse(response, 503, "SlowDown"),
    (_, response) => refuse(response, 500, "InternalError"),
    pass,
    (request, response) => once(request, "data").then(() => hangUp(request, response)),
    (_, response) => refuse(response, 409, "ConditionalRequestConflict"),
    () => true,
    (_, response) => Boolean(response.writeHead(502).end("<html>bad gateway")),
    (_, response) => refuse(response, 403, "AccessDenied"),
  );
  store.after = inTurn(pass, hangUp, pass, hangUp);
  const rig = await start(match(store, `${PLAIN}\nread_timeout 1`, { buffer: "chunk_limit_records 50" }));
  await rig.deliver(numbers(400).map((n) => ({ n })));
  expect(await stored(store)).toEqual(numbers(400));
  expect(await store.keys()).toEqual(numbers(8).map((index) => `20231114_${index}.txt`));
  for (const cause of ["503 SlowDown", "409 Conditional", "stalled", "502 Bad Gateway"])
    expect(rig.log).toContain(cause);
});

test("Retry-After puts off the next attempt", async () => {
  const store = await startStore();
  store.before = inTurn((_, response) => refuse(response, 503, "SlowDown", { "retry-after": "3600" }));
  const rig = await start(match(store, PLAIN));
  rig.send("app", [{ n: 1 }]);
  await rig.logged("SlowDown");
  const next = Date.parse(/next_retry_time=(.*?) chunk/.exec(rig.log)[1]);
  expect(next).toBeGreaterThan(Date.now() + 1_800_000);
});

test("the output starts during an outage, and makes its bucket when that is over", async () => {
  const store = await startStore();
  await once(store.server.close(), "close");
  const rig = await start(match(store, `${PLAIN}\ns3_bucket fresh`));
  const delivery = rig.deliver([{ n: 1 }]);
  await rig.logged("failed to flush");
  store.server.listen(store.port, "127.0.0.1");
  await delivery;
  expect(await store.keys("fresh")).toEqual(["20231114_0.txt"]);
});

test.each([
  ["%{index}", ""],
  ["%{hex_random}", ""],
  ["%{uuid_flush}", ""],
  ["fixed", ""],
  ["%{uuid_flush}", "check_object false"],
  ["%{hex_random}", "check_object false"],
])("a chunk whose answer was lost keeps its key %s over a restart %s", async (format, more) => {
  const store = await startStore();
  const config = match(store, `${PLAIN}\ns3_object_key_format k${format}\n${more}`, FILE_BUFFER);
  const first = await start(config);
  store.after = (request, response) => {
    if (isUpload(request)) store.before = hangUp;
    return isUpload(request) && hangUp(request, response);
  };
  first.send("app", [{ n: 1 }]);
  await first.logged("failed to flush");
  await first.stop();
  store.before = store.after = () => false;
  await (await start(config, first.dir)).drained();
  expect(await store.texts()).toEqual({ [store.uploads[0].key]: "1\n" });
});

test("two writers that find the same key free both keep their events", async () => {
  const store = await startStore();
  const rigs = [await start(match(store, PLAIN)), await start(match(store, PLAIN))];
  store.before = async (request) => {
    if (isUpload(request)) await eventually(() => store.uploads.length >= 2);
    return false;
  };
  await Promise.all(rigs.map((rig, n) => rig.deliver([{ n }])));
  expect(store.uploads.map(({ key }) => key.at(-5))).toEqual(["0", "0", "1"]);
  expect(await stored(store)).toEqual([0, 1]);
  expect(rigs.map((rig) => rig.status("out").metrics().s3_key_conflicts).sort()).toEqual([0, 1]);
});

test.each([
  ["ignores", () => false],
  ["refuses", ({ headers }, response) => headers["if-none-match"] && refuse(response, 501, "NotImplemented")],
])("concurrent flushes keep apart on a server that %s If-None-Match", async (_, before) => {
  const store = Object.assign(await startStore(), { conditional: false, before });
  const rig = await start(match(store, PLAIN, { buffer: "flush_thread_count 4\nchunk_limit_records 1" }));
  await rig.deliver(numbers(12).map((n) => ({ n })));
  expect(await stored(store)).toEqual(numbers(12));
});

test("check_object false needs no right to read, and chunks of one second do not replace each other", async () => {
  const store = await startStore();
  store.before = ({ method }, response) => method !== "PUT" && refuse(response, 403, "AccessDenied");
  const settings = `${PLAIN}\npath p\ncheck_object false\ncheck_apikey_on_start false\ncheck_bucket false`;
  const rigs = [await start(match(store, settings)), await start(match(store, settings))];
  await Promise.all(rigs.map((rig, n) => rig.deliver([{ n }])));
  await rigs[0].deliver([{ n: 2 }]);
  expect(await stored(store)).toEqual([0, 1, 2]);
  for (const key of await store.keys()) expect(key).toMatch(/^p\/20231114_\d{6}\.txt$/);
});

test("a key without an index is replaced only with overwrite", async () => {
  const store = await startStore();
  await store.put("only", "older");
  const config = (more) => match(store, `${PLAIN}\ns3_object_key_format only\n${more}`, FILE_BUFFER);
  const careful = await start(config(""));
  careful.send("app", [{ n: 1 }]);
  await careful.logged("duplicated path is generated");
  await careful.stop();
  expect(await store.texts()).toEqual({ only: "older" });
  await (await start(config("overwrite true"), careful.dir)).drained();
  expect(await store.texts()).toEqual({ only: "1\n" });
});

test("a chunk that S3 can never take goes to the secondary", async () => {
  const store = await startStore();
  store.before = inTurn((_, response) => refuse(response, 400, "MetadataTooLarge"));
  const secondary = "<secondary>\n@type secondary_file\ndirectory DIR/aside\n</secondary>";
  const rig = await start(match(store, `${PLAIN}\n${secondary}`));
  await rig.deliver([{ n: 1 }]);
  await rig.deliver([{ n: 2 }]);
  expect([await stored(store), rig.status("out").metrics().write_secondary_count]).toEqual([[2], 1]);
});

test("a large chunk streams", async () => {
  const store = await startStore();
  const port = await freePort();
  const dir = scratch();
  const output = match(store, PLAIN.replace("text", "gzip"), { keys: "[]", buffer: `@type file\npath ${dir}/buffer` });
  const source = `<source>\n@type http\nbind 127.0.0.1\nport ${port}\n</source>\n`;
  const config = output.replace("flush_mode immediate", "flush_interval 1h");
  const filling = await run(source + config, { dir });
  // A tenth of it cannot be compressed, so that the object goes through a file too.
  const line = randomBytes(75_000).toString("base64").padEnd(1_000_000, "x");
  for (let sent = 0; sent < 128; sent++) await post(port, "/app", JSON.stringify({ n: line }));
  await filling.kill();
  const daemon = await run(config.replace("flush_interval 1h", "flush_interval 0.1"), { dir });
  const idle = peakMemory(daemon);
  let arrived = false;
  store.after = (request) => {
    arrived ||= isUpload(request);
  };
  await daemon.wait(() => arrived, "the upload");
  expect(peakMemory(daemon) - idle).toBeLessThan(80);
  const content = gunzipSync((await store.get("_0.gz")).body);
  expect(content.equals(Buffer.alloc(128 * (line.length + 1), `${line}\n`))).toBe(true);
}, 120_000);
