import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { eventually, freePort, run, scratch } from "../support/daemon.js";
import { httpServer, NO_PROXIES, post } from "../support/http.js";
import { blocksOf, command } from "./command.js";
import { destination, entries, http, namesIn } from "./destination.js";

const FLUENTD = fileURLToPath(new URL("../fixtures/fluentd-chunks", import.meta.url));
const RECORD = '{"n":18446744073709551615,"f":1.0,"level":"warn"}';
const ID = "66309c0fed2fbb60711419aab927bd3d";

async function daemonWith(config) {
  const port = await freePort();
  const source = `<source>\n@type http\nbind 127.0.0.1\nport ${port}\n</source>\n`;
  const ownLog = "<label @FLUENT_LOG>\n<match **>\n@type null\n</match>\n</label>\n";
  const daemon = await run(source + ownLog + config, { env: NO_PROXIES });
  return Object.assign(daemon, { send: (record, path = "/app.web") => post(port, path, JSON.stringify(record)) });
}

function copyOfFluentds(files = {}) {
  const dir = scratch(files);
  fs.cpSync(FLUENTD, `${dir}/old`, { recursive: true });
  return dir;
}

test("the manual's commands replay a backup beside the running daemon, with its key", async () => {
  const server = await destination(() => 400);
  const [config, commands] = blocksOf("buffer-tools.md").map(({ body }) => body);
  const daemon = await daemonWith(
    config
      .replace("https://logs.example.com", `http://127.0.0.1:${server.port}`)
      .replace("</buffer>", "flush_mode immediate\n</buffer>"),
  );
  await daemon.send({ n: 1 });
  await daemon.logged("is moved to the backup folder");
  server.status = () => 200;
  const printed = [];
  for (const line of commands.trimEnd().split("\n")) {
    expect(server.accepted).toEqual([]);
    const { out, status } = await command(daemon.dir, line.replace("fluentd-ts ", ""));
    expect(status).toBe(0);
    printed.push(out);
  }
  expect(printed[0]).toMatch(/^backup .* 1 +8 B +lines +app\.web +state/m);
  expect(printed.slice(1, 3)).toEqual(['{"n":1}\n', "1 file (1 with a checksum), 1 event, 0 problems\n"]);
  expect(namesIn(`${daemon.dir}/state/backup/worker0/api`)).toEqual([expect.stringMatching(/\.log\.replayed$/)]);
  const again = await command(daemon.dir, "buffer replay -c fluent.conf state/backup");
  expect(again.out).toContain("1 marked by an earlier replay");
  expect(server.accepted).toEqual([["/app.web", '{"n":1}\n']]);
});

test("a live buffer can be read but not replayed; a stopped one keeps its chunk ids and keys", async () => {
  const server = await destination();
  const buffer =
    "<buffer tag,time,team>\n@type file\npath buf\ntimekey 1h\ntimekey_wait 9999d\ncompress zstd\n</buffer>";
  const output = `<match **>\n@type file\npath out/\${tag}.\${team}.%Y%m%d%H.\${chunk_id}\nappend true\n<format>\n@type json\n</format>\n${buffer}\n</match>`;
  const single = http(server.port, "<buffer tag>\n@type file_single\npath single\n</buffer>", `\${tag}`);
  const daemon = await daemonWith(single.replace("**", "one.*") + output);
  const { dir } = daemon;
  await daemon.send({ team: "a" }, "/app?time=1769860801");
  await daemon.send({ n: 1 }, "/one.two");
  const [chunk] = JSON.parse((await command(dir, "buffer ls --json buf")).out);
  expect(chunk).toMatchObject({
    state: "staged",
    events: 1,
    compression: "zstd",
    timekey: 1769860800,
    keys: { team: "a" },
  });
  for (const flags of ["", "--dry-run"]) {
    const refused = await command(dir, `buffer replay -c fluent.conf ${flags} buf`);
    expect(refused).toMatchObject({ status: 1, err: expect.stringContaining("a running fluentd-ts") });
  }
  daemon.kill();
  await daemon.ended();
  expect((await command(dir, "buffer replay -c fluent.conf --remove buf single")).status).toBe(0);
  expect(fs.readFileSync(`${dir}/out/app.a.2026013112.${chunk.id}.log`, "utf8")).toBe('{"team":"a"}\n');
  expect(server.accepted).toEqual([["/one.two", '{"n":1}\n']]);
  expect([...namesIn(`${dir}/buf`), ...namesIn(`${dir}/single`)]).toEqual([]);
});

test("verify raises no false alarm beside a busy daemon", async () => {
  const source = "<source>\n@type sample\ntag a\nrate 200\n</source>\n";
  const buffer = "<buffer>\n@type file\npath buf\nchunk_limit_records 5\nflush_thread_burst_interval 0.02\n</buffer>";
  const { dir } = await run(`${source}<match a>\n@type null\n${buffer}\n</match>`);
  await eventually(() => namesIn(`${dir}/buf`).length > 0);
  for (const name of ["verify", "cat", "ls", "verify"]) {
    expect(await command(dir, `buffer ${name} buf`)).toMatchObject({ status: 0, err: "" });
  }
});

test("verify finds torn, altered and orphaned files, and changes nothing", async () => {
  const daemon = await daemonWith(
    "<match **>\n@type null\n<buffer tag>\n@type file\npath buf\nflush_at_shutdown false\n</buffer>\n</match>",
  );
  for (const tag of ["a", "b", "c", "d", "e"]) await daemon.send([{ text: "first" }, { text: "second" }], `/${tag}`);
  daemon.kill();
  await daemon.ended();
  const { dir } = daemon;
  const chunks = namesIn(`${dir}/buf`).filter((name) => name.endsWith(".log"));
  const [torn, altered, bare, gone] = chunks.sort().map((name) => `${dir}/buf/${name}`);
  fs.truncateSync(torn, fs.statSync(torn).size - 3);
  fs.writeFileSync(altered, fs.readFileSync(altered, "latin1").replace("first", "worst"), "latin1");
  fs.rmSync(`${bare}.meta`);
  fs.rmSync(gone);
  const contents = () => namesIn(`${dir}/buf`).map((name) => [name, fs.readFileSync(`${dir}/buf/${name}`)]);
  const before = contents();
  const { out, status } = await command(dir, `buffer verify --json ${dir}/buf`);
  expect(JSON.parse(out).problems).toMatchObject([
    { path: torn, kind: "torn", whole_events: 1 },
    { path: altered, kind: "altered" },
    { path: bare, kind: "orphaned" },
    { path: `${gone}.meta`, kind: "orphaned" },
  ]);
  expect(status).toBe(1);
  expect(await command(dir, `buffer cat ${torn}`)).toMatchObject({
    status: 1,
    out: expect.stringMatching(/Z a {"text":"first"}\n$/),
  });
  expect(contents()).toEqual(before);

  const refused = await command(dir, `buffer replay -c fluent.conf ${torn}`);
  expect(refused).toMatchObject({ status: 1, out: expect.stringContaining("--salvage sends its 1 whole record") });
  expect((await command(dir, `buffer replay -c fluent.conf --salvage --remove ${torn}`)).out).toContain(
    "1 event in 1 chunk",
  );
  expect(fs.existsSync(`${torn}.partly-replayed`)).toBe(true);
});

test("Fluentd's chunks, backups and secondary files are read", async () => {
  const dir = copyOfFluentds();
  const places = "old/gzip old/lines old/single old/backup old/failed";
  const rows = JSON.parse((await command(dir, `buffer ls --json --count ${places}`)).out);
  expect(rows.map(({ state, content, events, tag }) => `${state} ${content} ${events} ${tag}`)).toEqual([
    ...["queued events 9 app.web", "staged events 6 app.web", "queued lines 6 app.web", "queued lines 6 app.web"],
    ...["staged events 1 app.forward.a:b", "backup lines 9 null", "backup lines 6 null"],
    ...["secondary json_array 9 null", "secondary json_array 6 null"],
  ]);
  expect((await command(dir, `buffer verify ${places}`)).out).toBe(
    "9 files (0 with a checksum), 58 events, 0 problems\n",
  );
  expect((await command(dir, "buffer cat old/failed old/backup")).out).toBe(`${RECORD}\n`.repeat(30));
  const [first] = (await command(dir, "buffer cat --json old/gzip")).out.split("\n");
  expect(first.replace(/\d{4}-.*?Z/, "T")).toBe(`{"tag":"app.web","time":"T","record":${RECORD}}`);
});

test("Fluentd's files are replayed, with the key from a path or a flag", async () => {
  const server = await destination();
  const secondary = `<secondary>\n@type secondary_file\ndirectory old/failed/\${tag}\nbasename dump.%Y%m%d%H\n</secondary>`;
  const dir = copyOfFluentds({
    "lines.conf": http(server.port, "<buffer tag>\n</buffer>", `\${tag}/\${chunk_id}`),
    "array.conf": http(
      server.port,
      `json_array true\n<buffer tag,time>\ntimekey 1h\n</buffer>\n${secondary}`,
      `\${tag}/%H`,
    ),
  });
  const untagged = await command(dir, "buffer replay -c lines.conf old/backup");
  expect(untagged).toMatchObject({ status: 1, out: expect.stringContaining("give --tag") });
  expect((await command(dir, "buffer replay -c array.conf old/backup")).out).toContain("holds formatted text, but");
  expect((await command(dir, "buffer replay -c lines.conf --tag t old/backup")).status).toBe(0);
  expect(server.accepted.splice(0)[0]).toEqual([`/t/${ID}`, `${RECORD}\n`.repeat(9)]);
  expect((await command(dir, "buffer replay -c array.conf old/failed")).status).toBe(0);
  expect(server.accepted.map(([url, body]) => `${url} ${JSON.parse(body).length}`)).toEqual([
    "/app.web/05 9",
    "/app.web/05 6",
  ]);
});

test("a buffer whose chunks another process holds open, as Fluentd does, is refused", async () => {
  const dir = copyOfFluentds({ "fluent.conf": http(1, "") });
  const held = fs.openSync(`${dir}/old/lines/${namesIn(`${dir}/old/lines`)[0].replace(".meta", "")}`, "r");
  const { err, status } = await command(dir, "buffer replay -c fluent.conf -o api old/lines");
  fs.closeSync(held);
  expect(err).toContain(`is the buffer of process ${process.pid}`);
  expect(status).toBe(1);
});

test("events are formatted and cut into parts; an outage or a signal loses and repeats none", async () => {
  const server = await destination((number) => [200, 503, 200, 0][number - 1] ?? 200);
  const dir = scratch({
    "fluent.conf": http(server.port, "<buffer team>\nchunk_limit_records 2\n</buffer>", `\${team}`),
    "failed/dump.bin": entries(...[..."aaaaaabc"].map((team, n) => [1, { team, n }])),
  });
  const replay = () => command(dir, "buffer replay -c fluent.conf -o api --tag t --retries 0 failed");
  expect(await replay()).toMatchObject({ status: 1, out: expect.stringMatching(/^partly delivered.*503/) });
  const { status } = server;
  const interrupted = replay();
  server.status = (number) => {
    if (number === 4) interrupted.child.kill("SIGINT");
    return status(number);
  };
  expect(await interrupted).toMatchObject({ status: 1, out: expect.stringContaining("interrupted") });
  expect(namesIn(`${dir}/failed`)).toEqual(["dump.bin"]);
  expect((await replay()).status).toBe(0);
  const sent = server.accepted.map(([url, body]) => `${url} ${body.match(/\d/g)}`);
  expect(sent).toEqual(["/a 0,1", "/a 2,3", "/a 4,5", "/b 6", "/c 7"]);
  expect(fs.readdirSync(`${dir}/failed`)).toEqual(["dump.bin.replayed"]);
});

test("a refused file stays, also when the output only drops it, and holds up no other", async () => {
  const server = await destination((number) => (number % 2 === 1 ? 400 : 200));
  for (const rest of ["", "error_response_as_unrecoverable false"]) {
    const dir = scratch({ "fluent.conf": http(server.port, rest), "f/dump.bin.2": "a\n", "f/dump.bin.10": "b\n" });
    const { out, status } = await command(dir, "buffer replay -c fluent.conf -o api --remove --json f");
    expect(JSON.parse(out).files).toMatchObject([{ result: "failed", events: 0 }, { result: "delivered" }]);
    expect(status).toBe(1);
    expect(namesIn(`${dir}/f`)).toEqual(["dump.bin.2"]);
  }
});

test("what secondary_file appends during a replay is left for the next", async () => {
  const dir = scratch({ "f/dump.bin": "a\n" });
  const server = await destination((number) => (number === 1 && fs.appendFileSync(`${dir}/f/dump.bin`, "b\n")) || 200);
  const secondary = "<secondary>\n@type secondary_file\ndirectory f\nappend true\n</secondary>";
  fs.writeFileSync(`${dir}/fluent.conf`, http(server.port, secondary));
  expect((await command(dir, "buffer replay -c fluent.conf --remove f")).out).toContain("it has grown");
  expect((await command(dir, "buffer replay -c fluent.conf --remove f")).status).toBe(0);
  expect(server.accepted.map(([, body]) => body)).toEqual(["a\n", "b\n"]);
});

test("a chunk that is kept twice after its retries is sent once", async () => {
  const server = await destination(() => 503);
  const buffer = "<buffer>\n@type file\nflush_mode immediate\nretry_max_times 0\n</buffer>";
  const daemon = await daemonWith(`<system>\nroot_dir state\n</system>\n${http(server.port, buffer)}`);
  await daemon.send({ n: 1 });
  await daemon.logged("is moved to the backup folder");
  server.status = () => 200;
  const { out } = await command(daemon.dir, "buffer replay -c fluent.conf --json state/backup state/buffer");
  expect(JSON.parse(out).files).toMatchObject([{ result: "delivered" }, { result: "duplicate" }]);
  expect(server.accepted).toHaveLength(1);
});

test("a chunk that only begins like lines is whole by its checksum", async () => {
  const format = "<format>\n@type single_value\nadd_newline false\n</format>";
  const daemon = await daemonWith(`<match **>\n@type file\npath buf\n${format}\n</match>`);
  await daemon.send({ message: "one\ntwo" });
  expect(await command(daemon.dir, "buffer cat buf")).toEqual({ out: "one\ntwo\n", err: "", status: 0 });
});

test("a file of which the destination refuses some events is marked, never deleted", async () => {
  const items = [{ index: { status: 201 } }, { index: { status: 400, error: { type: "mapper_parsing_exception" } } }];
  const { port, requests } = await httpServer(({ method }, response) => {
    const answer = method === "POST" ? { errors: true, items } : { version: { number: "8.0.0" } };
    response.setHeader("content-type", "application/json").end(JSON.stringify(answer));
  });
  const output = `<match **>\n@type elasticsearch\n@id es\nhost 127.0.0.1\nport ${port}\nindex_name "w#{worker_id}"\n</match>`;
  const file = `backup/worker1/es/${ID}.log`;
  const dir = scratch({
    "fluent.conf": `<system>\nworkers 2\n</system>\n${output}`,
    [file]: entries([1, { n: 1 }], [2, { n: 2 }]),
  });
  const { out, status } = await command(dir, "buffer replay -c fluent.conf --tag t --remove backup");
  expect(out).toMatch(/^partly delivered .* 1 event in 1 chunk .* 1 event refused/);
  expect(status).toBe(1);
  expect(String(requests.at(-1).body)).toContain('"_index":"w1"');
  expect(fs.existsSync(`${dir}/${file}.partly-replayed`)).toBe(true);
});
