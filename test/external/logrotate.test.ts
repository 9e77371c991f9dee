// Needs Debian's logrotate.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { expect, test } from "vitest";
import { Bench, numbered, text } from "../tail/harness.js";

const PAD = ` ${"x".repeat(100)}`;

test.each([
  "create",
  "nocreate",
  "copytruncate",
  "create compress",
  "create compress delaycompress",
  "copytruncate compress",
])("logrotate with %s, while running and while down, loses and repeats nothing", async (directives) => {
  const bench = new Bench({ "app.log": "" });
  bench.write("rotate.conf", `${bench.path("app.log")} {\nrotate 20\n${directives.replaceAll(" ", "\n")}\n}\n`);
  fs.chmodSync(bench.path("rotate.conf"), 0o644);
  await bench.start();
  for (let round = 0; round < 10; round++) {
    if (round === 4) await bench.stop();
    if (round === 7) await bench.start();
    bench.append("app.log", text(numbered(round * 2000 + 1, round * 2000 + 1000, PAD)));
    if (round % 3 === 0 && bench.input) await bench.received(round * 2000 + 1);
    bench.append("app.log", text(numbered(round * 2000 + 1001, round * 2000 + 2000, PAD)));
    execFileSync("/usr/sbin/logrotate", ["--force", "--state", bench.path("state"), bench.path("rotate.conf")]);
  }
  await bench.received(20_000);
  expect(await bench.finish()).toEqual(numbered(1, 20_000, PAD));
});
