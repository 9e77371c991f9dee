import fs from "node:fs";
import { expect, test } from "vitest";
import { capture, refusal, run } from "../support/daemon.js";

const FIXTURE = fs.readFileSync(new URL("../fixtures/storage/storage.json", import.meta.url), "utf8");

const counting = (storage, system = "") => `${system}<source>\n@type sample\n@id counter\ntag app\nrate 50
  auto_increment_key n\n${storage}\n</source>\n<match app>\n${capture()}\n</match>\n`;
const storage = (params) => `<storage>\n${params}\n</storage>`;
const numbers = async (daemon, count) => (await daemon.records(count)).map(({ n }) => n);

test("a stored file is taken up, and saved at the stop in the same form", async () => {
  const path = "state/worker0/storage.json";
  const daemon = await run(counting(storage("path state\nmode 0600")), { files: { [path]: FIXTURE } });
  await daemon.records(1);
  await daemon.stop();
  const seen = await numbers(daemon, 1);
  expect(seen[0]).toBe(42);
  expect(fs.readFileSync(`${daemon.dir}/${path}`, "utf8")).toBe(FIXTURE.replace("41", seen.at(-1)));
  expect(fs.statSync(`${daemon.dir}/${path}`).mode & 0o777).toBe(0o600);
});

test.each(["persistent true", "autosave_interval 0.1"])(
  "with %s, it is saved under root_dir while running",
  async (params) => {
    const daemon = await run(counting(storage(`${params}\npretty_print true`), "<system>\nroot_dir root\n</system>\n"));
    const saved = () => daemon.lines("root/worker0/counter/storage.json")[1] ?? "";
    await daemon.wait(() => /^ {2}"auto_increment_value": \d\d/.test(saved()), "the saved counter");
    expect(Number(saved().split(": ")[1])).toBeGreaterThan(9);
  },
);

test("state in memory is carried over a reload", async () => {
  const daemon = await run(counting(""));
  await daemon.records(1);
  fs.writeFileSync(`${daemon.dir}/fluent.conf`, counting('sample {"reloaded":true}'));
  daemon.signal("SIGHUP");
  await daemon.wait(() => daemon.lines("out/events.log").at(-1).includes("reloaded"), "the reload");
  const seen = await numbers(daemon, 1);
  expect(seen).toEqual([...seen.keys()]);
});

test.each([
  ["path broken.json", "cannot read the storage file"],
  ["persistent true", '"persistent" needs a "path"'],
])("%s is refused", async (params, cause) => {
  expect(await refusal(counting(storage(params)), { files: { "broken.json": "{" } })).toContain(cause);
});
