// Memory stays low, however large the input is.
import { expect } from "vitest";
import { post } from "../support/http.js";
import { encode } from "../support/msgpack.js";
import { entries, FILE_BUFFER, match, range, rows, tail } from "./config.js";
import { bytesRead, peakMiB } from "./processes.js";
import { trial } from "./trial.js";

const MOST_MIB = 200;

trial("long lines in many files, while the destination is down", async (t) => {
  t.system = "memory_buffer_limit 50m";
  for (const n of range(0, 40)) t.write(`new/${n}.log`, rows(n, n + 1, "x".repeat(6e6)));
  t.sink.answer = () => 503;
  await t.start(tail("logs/*.log") + t.output("total_limit_size 50m"));
  t.sh("mv new logs");
  // It has taken all that it will when it reads next to nothing over several retries.
  for (let before = -Infinity; bytesRead(t.daemon) - before > 1e6; ) {
    before = bytesRead(t.daemon);
    const { refusals } = t.sink;
    await t.wait(() => t.sink.refusals >= refusals + 4, "retries");
    expect(peakMiB(t.daemon)).toBeLessThan(MOST_MIB);
  }
  t.sink.answer = () => 200;
  await t.delivered(range(0, 40));
});

trial("one large record, within body_size_limit", async (t) => {
  await t.start(t.source("http") + t.output(FILE_BUFFER));
  expect((await post(t.port, "/app", rows(0, 1, "x".repeat(30e6)))).status).toBe(200);
  await t.delivered([0]);
  expect(peakMiB(t.daemon)).toBeLessThan(MOST_MIB);
});

trial("long tags, which may be refused", async (t) => {
  await t.start(t.source("forward") + t.output() + match("**", "@type null"));
  const socket = t.connect().on("error", () => {});
  for (const n of range(0, 2000))
    await new Promise((sent) => socket.write(encode([`${n}.${"t".repeat(200_000)}`, 1700000000, {}]), sent));
  socket.resume().end();
  await t.wait(() => socket.closed, "the end of the connection");
  await t.forward([["app", entries(0, 1)]]);
  await t.delivered([0]);
  expect(peakMiB(t.daemon)).toBeLessThan(MOST_MIB);
});
