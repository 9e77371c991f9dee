import { expect, test } from "vitest";
import { Bench, numbered, tailing, text } from "./harness.js";

const KILOBYTE_LINES = text(Array(64).fill("x".repeat(1023)));

test("a quiet file is read before a huge one beside it is through", async () => {
  const bench = await tailing({ "a.log": text(numbered(1, 20_000)), "b.log": "quiet\n" }, "path DIR/*.log");
  expect((await bench.received(20_001)).indexOf("quiet")).toBeLessThan(5000);
});

test("read_lines_limit sizes the batches", async () => {
  const bench = await tailing({ "app.log": KILOBYTE_LINES }, "read_lines_limit 16");
  await bench.finish();
  expect(bench.batches.map(({ count }) => count)).toEqual([8, 16, 16, 16, 8]);
});

test("read_bytes_limit_per_second holds the rest back, and a rotated file is still read to its end", async () => {
  const bench = await tailing({ "app.log": KILOBYTE_LINES }, "read_bytes_limit_per_second 32k\nrotate_wait 0");
  bench.remove("app.log");
  await bench.received(64);
  expect(bench.metric("throttled_log_count")).toBeGreaterThan(0);
});

test("the files of a <group> share the limit of the rule with the most keys", async () => {
  const names = ["shop_web", "shop_db1", "shop_db2", "blog_web", "mute_web"];
  const group = String.raw`<group>
    pattern /(?<namespace>[a-z]+)_(?<pod>\w+)\.log$/
    rate_period 1h
    <rule>
      match {"namespace": "/shop/"}
      limit 32
    </rule>
    <rule>
      match {"namespace": "/shop/", "pod": "/web/"}
      limit 8
    </rule>
    <rule>
      match namespace:mute
      limit 0
    </rule>
  </group>`;
  const files = Object.fromEntries(names.map((name) => [`${name}.log`, KILOBYTE_LINES]));
  const bench = await tailing(files, `path DIR/*.log\npath_key file\n${group}`);
  await bench.finish();
  const counts = names.map((name) => bench.records.filter(({ file }) => file.includes(name)).length);
  expect(counts).toEqual([8, 16, 16, 64, 0]);
});

test("monitoring sees each file's position and size", async () => {
  const bench = await tailing({ "app.log": "1\nunfinished" });
  await bench.until(() => bench.position("app.log") === 2);
  const inode = Number(bench.inode("app.log"));
  expect(bench.context.details().files).toEqual([
    { path: bench.path("app.log"), inode, position: 2, offset: 12, size: 12 },
  ]);
});

test.each([
  ["enable_watch_timer false\nenable_stat_watcher false", /either of enable_watch_timer/],
  ["enable_watch_timer false\nread_bytes_limit_per_second 9k", /needs enable_watch_timer/],
  ["glob_policy extended\npath a*.{b,c}", /need glob_policy always/],
  ["path_delimiter /", /path_delimiter cannot be/],
  ["from_encoding UTF-8", /needs encoding/],
  ["encoding klingon", /unknown encoding name - klingon/],
  ["pos_file DIR", /cannot use pos_file .* not a regular file/],
])("%j is refused", async (settings, message) => {
  await expect(new Bench().start(settings)).rejects.toThrow(message);
});
