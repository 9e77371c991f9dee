import { execFile } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { eventually, freePort, run } from "../support/daemon.js";
import { show } from "../support/msgpack.js";
import { CAPTURE, event, receiver, send, server, source } from "./peers.js";

const COMMAND = fileURLToPath(new URL("../../dist/src/cli/fluent-cat.js", import.meta.url));

const cat = (input, ...args) =>
  new Promise((resolve) => {
    const done = (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr });
    execFile(process.execPath, [COMMAND, ...args.map(String)], done).stdin.end(input);
  });

test("JSON lines keep their values, and get the time that is asked for", async () => {
  const sink = await receiver();
  const input = '{"id":9007199254740993,"f":1.0}\r\n\n';
  await cat(input, "-p", sink.port, "--event-time", "2024-01-02T03:04:05.25Z", "a.b");
  await cat(
    "one",
    "-p",
    sink.port,
    "--none",
    "--message-key=log",
    "--time-as-integer",
    "--event-time=2024-01-02 03:04:05 UTC",
    "c",
  );
  await sink.got(2);
  expect(sink.messages.map(show)).toEqual([
    '["a.b",[[time(1704164645,250000000),{"id":9007199254740993,"f":float(1)}]]]',
    '["c",[[1704164645,{"log":"one"}]]]',
  ]);
});

test("what secondary_file saved can be sent again, here to a Unix socket", async () => {
  const port = await freePort();
  const buffer = "<buffer>\nflush_mode immediate\nretry_max_times 1\nretry_wait 0.05\n</buffer>";
  const secondary = "<secondary>\n@type secondary_file\ndirectory saved\n</secondary>";
  const dead = `<match lost>\n@type forward\n${server(await freePort())}${buffer}\n${secondary}\n</match>\n`;
  const daemon = await run(`${source(port)}<source>\n@type unix\npath in.sock\n</source>\n${dead}${CAPTURE}`);
  await send(port, event(1, "lost"));
  const dump = `${daemon.dir}/saved/dump.bin.0`;
  await eventually(() => fs.statSync(dump, { throwIfNoEntry: false })?.size);
  const result = await cat(
    fs.readFileSync(dump),
    "-u",
    "-s",
    `${daemon.dir}/in.sock`,
    "--format",
    "msgpack",
    "app.again",
  );
  expect(result.status).toBe(0);
  expect(await daemon.records(1)).toEqual([{ n: 1 }]);
});

test("a bad line ends it with its number, after the lines before it are sent", async () => {
  const sink = await receiver();
  expect(await cat('{"n":1}\n[2]\n{"n":3}\n', "-p", sink.port, "a")).toMatchObject({
    status: 1,
    stderr: "fluent-cat: line 2: Input must be a map\n",
  });
  await sink.got(1);
  expect(sink.messages.map(show)).toEqual([expect.stringMatching(/^\["a",\[\[time\([\d,]+\),\{"n":1\}\]\]\]$/)]);
});

test("without a server it prints what it could not send", async () => {
  const result = await cat('{"n":1}\n', "-p", await freePort(), "--retry-limit", 0, "a");
  expect(result).toMatchObject({ status: 1, stdout: expect.stringMatching(/^!\d+:\{"n":1\}\n$/) });
  expect(result.stderr).toContain("exceed retry limit");
});
