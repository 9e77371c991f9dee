import fs from "node:fs";
import { expect, test } from "vitest";
import { refusal, run, scratch } from "../support/daemon.js";

function copyOfFixture() {
  const dir = scratch();
  fs.cpSync(new URL("../fixtures/buffer-v1", import.meta.url), dir, { recursive: true });
  return dir;
}

const record = (n) => `{"n":${n},"code":200,"pod":{"name":"büro"}}`;
const line = (tag, n) => `2023-11-14T22:13:20+00:00\t${tag}\t${record(n)}`;

test("buffer files of format version 1 open whole", async () => {
  const daemon = await run(undefined, { dir: copyOfFixture(), env: { THREADS: "1" } });
  const expected = {
    "keyed/web-büro-200.20231114.log": [1, 2, 3, 4].map(record),
    "gzip.log": [1, 2, 3, 4].map((n) => line("gzip", n)),
    "zstd.log": [1, 2, 3, 4].map((n) => line("zstd", n)),
    "single.a:b.log": [1, 2, 3, 4].map((n) => line("single.a:b", n)),
  };
  daemon.signal("SIGUSR1");
  for (const [name, lines] of Object.entries(expected)) {
    await daemon.wait(() => daemon.lines(`out/${name}`).length >= lines.length, name);
    expect(daemon.lines(`out/${name}`)).toEqual(lines);
  }
  expect(daemon.output).not.toMatch(/broken/);
});

test("a .meta of a later format version stops the start, and nothing is touched", async () => {
  const dir = copyOfFixture();
  const meta = `${dir}/buf/gzip/${fs.readdirSync(`${dir}/buf/gzip`).find((name) => name.endsWith(".meta"))}`;
  fs.writeFileSync(meta, fs.readFileSync(meta, "latin1").replace("ts_version\x01", "ts_version\x02"), "latin1");
  expect(await refusal(undefined, { dir, env: { THREADS: "1" } })).toMatch(/has format version 2/);
  expect(fs.existsSync(meta.replace(/\.meta$/, ""))).toBe(true);
});
