// A named pipe with nobody at its other end holds a thread just as a hung mount does.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { sharedLookup } from "../../src/daemon/lookups.ts";
import { runWithAdmin } from "../support/admin.js";
import { capture, freePort, run, scratch } from "../support/daemon.js";
import { httpServer, NO_PROXIES } from "../support/http.js";
import { forwardSource, reload, send } from "./support.js";

const HEALTHY = `<match app>\n${capture()}\n</match>\n`;
const names = Array.from({ length: 6 }, (_, index) => `hung${index}`);
const hungOutput = (name) =>
  `<match ${name}>\n@type file\n@id ${name}\npath ${name}\nappend true\nslow_flush_log_threshold 1\n<buffer []>\n@type memory\nflush_mode immediate\n</buffer>\n</match>\n`;

function makePipe(path) {
  fs.rmSync(path, { force: true });
  execFileSync("mkfifo", [path]);
}

test.each([1, 2])("outputs that hang stop no other route, no reload and no stop of %i workers", async (workers) => {
  const dir = scratch();
  const outputs = `<worker 0>\n${forwardSource(await freePort())}${names.map(hungOutput).join("")}${HEALTHY}</worker>\n`;
  const port = Number(/port (\d+)/.exec(outputs)[1]);
  const config = `<system>\nworkers ${workers}\nshutdown_timeout 1\nroot_dir root\n</system>\n${outputs}`;
  for (const name of names) makePipe(`${dir}/${name}.log`);
  const daemon = await runWithAdmin(config, { dir });
  for (const name of names) await send(port, { name }, name);
  await send(port, { n: 1 });
  await daemon.records(1);
  await daemon.logged("[hung5] delivering a chunk does not end");
  const { problems } = await daemon.report();
  expect(problems.map(({ title }) => title)).toContainEqual(expect.stringMatching(/^Output hung5 has been .* for \d/));

  expect(await reload(daemon, daemon.source + config)).toBe(true);
  await send(port, { n: 2 });
  await daemon.records(2);
  daemon.signal("SIGTERM");
  expect(await daemon.ended()).toBe(workers === 1 ? "SIGTERM" : 0);
  expect(daemon.output).toContain("some work still hangs");
  const saved = fs.readdirSync(`${dir}/root/backup`, { recursive: true }).filter((name) => name.endsWith(".log"));
  expect(saved).toHaveLength(names.length);
});

test("a reload does not wait out shutdown_timeout for an output whose file hangs", async () => {
  const [dir, port] = [scratch(), await freePort()];
  const config = `<system>\nshutdown_timeout 1h\nroot_dir root\n</system>\n${forwardSource(port)}${hungOutput("hung")}${HEALTHY}`;
  makePipe(`${dir}/hung.log`);
  const daemon = await run(config, { dir });
  await send(port, { n: 0 }, "hung");
  await daemon.logged("hung.log does not end");
  expect(await reload(daemon, config)).toBe(true);
  await send(port, { n: 1 });
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test("a buffer that hangs while it opens keeps its patient source waiting, and no other", async () => {
  const meta = "buf/buffer.q5f0000000000000000000000000000aa.log.meta";
  const dir = scratch({ [meta]: "", [meta.slice(0, -5)]: "", "slow.log": "line\n" });
  makePipe(`${dir}/${meta}`);
  const port = await freePort();
  const tail =
    "<source>\n@type tail\ntag slow\npath slow.log\nread_from_head true\n<parse>\n@type none\n</parse>\n</source>\n";
  const slow = `<match slow>\n${capture("slow").replace("@type memory", "@type file\npath buf")}\n</match>\n`;
  const daemon = await run(forwardSource(port) + tail + slow + HEALTHY, { dir });
  await send(port, { n: 1 });
  await daemon.records(1);
  await daemon.logged("opening the buffer buf does not end");
  fs.writeFileSync(`${dir}/${meta}`, "");
  expect(await daemon.records(1, "slow")).toEqual([{ message: "line" }]);
});

test("while a token file hangs, the last token is sent", async () => {
  const dir = scratch({ token: "secret" });
  const [port, server] = [await freePort(), await httpServer()];
  const auth = "<auth>\nmethod bearer\ntoken_file token\n</auth>";
  const output = `<match app>\n@type http\nendpoint http://127.0.0.1:${server.port}/\n${auth}\n<buffer>\nflush_mode immediate\n</buffer>\n</match>\n`;
  const daemon = await run(forwardSource(port) + output, { dir, env: NO_PROXIES });
  for (const n of [1, 2, 3]) {
    await send(port, { n });
    await daemon.wait(() => server.requests.length === n, `request ${n}`);
    if (n === 1) makePipe(`${dir}/token`);
  }
  expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(Array(3).fill("Bearer secret"));
});

test.each([
  [undefined, ""],
  ["7", "7"],
])("with UV_THREADPOOL_SIZE %s, a command inherits %j", async (size, inherited) => {
  const exec = `<source>\n@type exec\ntag app\ncommand echo "=$UV_THREADPOOL_SIZE"\n<parse>\n@type none\n</parse>\n</source>\n`;
  const daemon = await run(exec + HEALTHY, { env: { UV_THREADPOOL_SIZE: size } });
  expect((await daemon.records(1))[0]).toEqual({ message: `=${inherited}` });
});

test("a name has one look-up at a time, whose answer serves all who asked", async () => {
  const asked = [];
  const lookup = sharedLookup((name) => new Promise((answer) => asked.push({ name, answer })), console);
  const found = [{ address: "127.0.0.2", family: 4 }];
  const answers = Promise.all([lookup("a"), lookup("a", { all: true })]);
  void lookup("b");
  expect(asked.map(({ name }) => name)).toEqual(["a", "b"]);
  for (const { answer } of asked) answer(found);
  expect(await answers).toEqual([found[0], found]);
  void lookup("a");
  expect(asked).toHaveLength(3);
  asked[2].answer(found);
});

test("names that were slow take turns, and a quick one does not wait for them", async () => {
  let now = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const asked = [];
  const lookup = sharedLookup((name) => new Promise((answer) => asked.push({ name, answer })), console);
  const slow = Array.from({ length: 20 }, (_, index) => `slow${index}`);
  const first = slow.map((name) => lookup(name));
  now += 3000;
  for (const { answer } of asked.splice(0)) answer([]);
  await Promise.all(first);
  for (const name of [...slow, "quick"]) void lookup(name);
  expect(asked.map(({ name }) => name)).toEqual([...slow.slice(0, 8), "quick"]);
  asked[0].answer([]);
  await vi.waitFor(() => expect(asked.at(-1).name).toBe("slow8"));
});
