import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { expect, test } from "vitest";
import { expandPayload } from "../../plugins/input/systemd/payload.js";
import { capture, run, scratch } from "../support/daemon.js";
import { entries, LONG_TEXT, numbers, STORAGE, source, writeJournal } from "../systemd/journals.js";

const config = (params = "") =>
  `${source(`read_from_head true\n${STORAGE}\n${params}`)}<match journal>\n${capture()}\n</match>`;

const journalctl = (dir, ...args) =>
  execFileSync("journalctl", ["-D", `${dir}/journal`, "--all", "-o", "json", ...args], { maxBuffer: 64 << 20 })
    .toString()
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

test.each([
  ["compact", {}],
  ["64-bit, with unkeyed hashes", { SYSTEMD_JOURNAL_COMPACT: "0", SYSTEMD_JOURNAL_KEYED_HASH: "0" }],
])("agrees with journalctl on entries, matches and cursor: %s", async (_format, env) => {
  const dir = scratch();
  const all = entries(0, 3000);
  const isUser = ({ N }) => N % 7 === 0;
  writeJournal(`${dir}/journal/user-1000.journal`, all.filter(isUser), env);
  writeJournal(
    `${dir}/journal/system.journal`,
    all.filter((entry) => !isUser(entry)),
    env,
  );
  const expected = journalctl(dir, "_SYSTEMD_UNIT=kubelet.service", "PRIORITY=6", "+", "PRIORITY=3");
  expect(expected).toHaveLength(2000);
  const matches = 'matches [{"_SYSTEMD_UNIT": "kubelet.service", "PRIORITY": 6}, {"PRIORITY": 3}]';
  const daemon = await run(config(matches), { dir });
  const fields = (entry) => Object.fromEntries(Object.entries(entry).filter(([name]) => !name.startsWith("__")));
  expect(await daemon.records(2000)).toEqual(expected.map(fields));
  await daemon.stop();
  expect(JSON.parse(fs.readFileSync(`${dir}/cursor.json`, "utf8"))).toEqual({ journal: expected.at(-1).__CURSOR });
});

test.each(["", 'matches [{"PRIORITY": [3, 6]}]'])(
  "follows appends and rotations, across a reload and a restart, with each entry once %s",
  async (params) => {
    const dir = scratch();
    const active = `${dir}/journal/system.journal`;
    const rotate = (n) => fs.renameSync(active, `${dir}/journal/system@${n}.journal`);
    writeJournal(active, entries(0, 1));
    const first = await run(config(params), { dir });
    await first.records(1);
    writeJournal(active, entries(1, 200));
    rotate(1);
    writeJournal(active, entries(200, 300));
    await first.records(300);
    first.signal("SIGHUP");
    await first.logged("the new configuration is now running");
    fs.rmSync(`${dir}/journal/system@1.journal`);
    writeJournal(active, entries(300, 400));
    await first.records(400);
    await first.stop();

    writeJournal(active, entries(400, 500));
    rotate(2);
    writeJournal(active, entries(500, 600));
    const second = await run(config(params), { dir });
    expect(numbers(await second.records(600))).toEqual(numbers(entries(0, 600)));
  },
);

test("starts after a cursor that journalctl made, and matches a compressed value", async () => {
  const dir = scratch();
  writeJournal(`${dir}/journal/system.journal`, entries(0, 9));
  fs.writeFileSync(`${dir}/cursor.json`, JSON.stringify({ journal: journalctl(dir)[2].__CURSOR }));
  const daemon = await run(config(`matches [{"MESSAGE": ["entry 2", "entry 3", "${LONG_TEXT}"]}]`), { dir });
  expect(numbers(await daemon.records(2))).toEqual([3, 4]);
});

// Debian's systemd writes only zstd, so the fields of older systems come from the tools of their formats.
const field = Buffer.from(`MESSAGE=${JSON.stringify(entries(0, 40))}`);
function lz4Field() {
  const size = Buffer.alloc(8);
  size.writeUInt32LE(field.length);
  const legacyFrameHeader = 8;
  return Buffer.concat([size, execFileSync("lz4", ["-l", "-c"], { input: field }).subarray(legacyFrameHeader)]);
}

test.each([
  ["XZ", 1, () => execFileSync("xz", ["--check=none", "-0", "-c"], { input: field })],
  ["LZ4", 2, lz4Field],
])("expands a field in %s, within the limit", async (_name, flag, compress) => {
  const compressed = compress();
  await expect(expandPayload(flag, compressed, 1000)).rejects.toThrow("over 1000 bytes");
  await expect(expandPayload(flag, compressed.subarray(0, 200), 1 << 20)).rejects.toThrow("cannot be expanded");
  expect((await expandPayload(flag, compressed, 1 << 20)).equals(field)).toBe(true);
});
