// Cuts the power after every single write of a run, and resumes from each of those disks.
import fs from "node:fs";
import { expect, test } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { probe, Rig } from "../support/graph.js";
import { FragileDisk, restore } from "../support/power-loss.js";
import { seeded } from "../support/random.js";
import { Checker, lineOf, recordOf } from "./checker.js";

const TAIL =
  "<source>\n@type tail\npath DIR/app.log\npos_file DIR/state/pos/app.pos\ntag a\nread_from_head true\n<parse>\n@type json\n</parse>\n</source>\n";

const SOURCES = {
  async acknowledged(rig, checker, round) {
    const batches = ["a", "b", "a"].map((tag) => ({ tag, numbers: checker.take(1 + (round % 4)) }));
    await Promise.all(
      batches.map(({ tag, numbers }) =>
        rig.send(tag, numbers.map(recordOf)).accepted.then(() => checker.acknowledge(numbers)),
      ),
    );
  },
  async tailed(rig, checker) {
    const input = rig.graph.plugins().find(({ type }) => type === "tail");
    const before = input.metrics().emit_records;
    const numbers = checker.take(5);
    fs.appendFileSync(`${rig.dir}/app.log`, numbers.map((n) => `${lineOf(n)}\n`).join(""));
    checker.acknowledge(numbers);
    await eventually(() => input.metrics().emit_records === before + numbers.length);
  },
};

/** Each line begins an event, so the last of each tag is held. */
const CONCAT = "<filter **>\n@type concat\nkey text\nmultiline_start_regexp /^/\n</filter>\n";
SOURCES.held = SOURCES.acknowledged;

async function lossesOver(source, buffer, { fsync = true, rounds = 4 } = {}) {
  const dir = scratch({ "app.log": "", "state/.keep": "" });
  const config =
    ({ tailed: TAIL, held: CONCAT }[source] ?? "") +
    probe(`${buffer}\nchunk_limit_records 7\nflush_at_shutdown true`, { keys: "tag" });
  const [layer, checker, random] = [new FragileDisk(`${dir}/state`), new Checker(1000), seeded(1)];
  const cuts = [];
  layer.onChange = () => cuts.push({ image: layer.image(random), checker: checker.copy() });
  const rig = new Rig(dir, { fsync });
  rig.beforeWrite = ({ records }) => {
    for (const record of records) checker.arrive(JSON.stringify(record));
  };
  await rig.start(config);
  for (let round = 0; round < rounds; round++) {
    await SOURCES[source](rig, checker, round);
    // A reload saves the position while the last lines are not yet delivered.
    if (source === "tailed" && round % 2) await rig.stop({ reloading: true }).then(() => rig.start());
  }
  await rig.stop();
  layer.detach();

  const result = { cuts: cuts.length, lost: 0, strange: [] };
  for (const { image, checker: then } of cuts) {
    restore(`${dir}/state`, image);
    // The log file is not cut, so it has the later lines too.
    if (source === "tailed") then.take(checker.sent - then.sent);
    const resumed = await new Rig(dir, { fsync: false }).start(config);
    await resumed.stop();
    for (const record of resumed.delivered) then.arrive(JSON.stringify(record));
    result.lost += then.missing;
    result.strange.push(...then.strange);
  }
  return result;
}

test.each([
  ["acknowledged", "@type file"],
  ["acknowledged", "@type file\ncompress gzip"],
  ["acknowledged", "@type file_single"],
  ["held", "@type file"],
  ["tailed", "@type file"],
  ["tailed", "@type memory"],
])("%s events survive with %j", { timeout: 300_000 }, async (source, buffer) => {
  const { cuts, ...outcome } = await lossesOver(source, buffer);
  expect(cuts).toBeGreaterThan(20);
  expect(outcome).toEqual({ lost: 0, strange: [] });
});

test("with syncing off, the checker reports loss", { timeout: 300_000 }, async () => {
  expect((await lossesOver("acknowledged", "@type file", { fsync: false })).lost).toBeGreaterThan(0);
});

test("out_file has synced an event before its chunk is removed", { timeout: 300_000 }, async () => {
  const dir = scratch({ "state/.keep": "" });
  const config = `<match a>\n@type file\n@id out\npath DIR/state/out/a\n<format>\n@type json\n</format>
<buffer []>\nflush_mode immediate\nflush_at_shutdown true\n</buffer>\n</match>`;
  const [layer, checker, random] = [new FragileDisk(`${dir}/state`), new Checker(100), seeded(1)];
  const cuts = [];
  layer.onChange = () => cuts.push({ image: layer.image(random), checker: checker.copy() });
  const rig = await new Rig(dir).start(config);
  for (let round = 0; round < 4; round++) {
    const numbers = checker.take(3);
    await rig.send("a", numbers.map(recordOf)).accepted;
    checker.acknowledge(numbers);
  }
  await rig.stop();
  layer.detach();

  expect(cuts.length).toBeGreaterThan(20);
  for (const { image, checker: then } of cuts) {
    restore(`${dir}/state`, image);
    await (await new Rig(dir, { fsync: false }).start(config)).stop();
    for (const file of fs.existsSync(`${dir}/state/out`) ? fs.readdirSync(`${dir}/state/out`) : []) {
      for (const line of fs.readFileSync(`${dir}/state/out/${file}`, "utf8").split("\n")) then.arrive(line);
    }
    expect(then.lost()).toEqual([]);
  }
});
