import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { match, PLAIN, start } from "../s3/harness.js";
import { startStore } from "../s3/store.js";

test.each([
  ["lzo", "lzop", "lzo"],
  ["lzma2", "xz", "xz"],
  ["zstd", "zstd", "zst"],
])("what store_as %s uploads, %s reads back", async (type, program, extension) => {
  const store = await startStore();
  const lines = Array.from({ length: 30_000 }, (_, n) => `${n}`.padEnd(100, "x"));
  await (await start(match(store, PLAIN.replace("text", type)))).deliver(lines.map((n) => ({ n })));
  const { body: input } = await store.get(`20231114_0.${extension}`);
  const text = execFileSync(program, ["-dc"], { input, maxBuffer: 1 << 23, encoding: "utf8" });
  expect(text === `${lines.join("\n")}\n`).toBe(true);
});
