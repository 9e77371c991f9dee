import fs from "node:fs";
import zlib from "node:zlib";
import { expect, test } from "vitest";
import { capture, freePort, refusal, run, scratch } from "../support/daemon.js";
import { entries, FIRST_SECOND, FIXTURE, numbers, STORAGE, source } from "./journals.js";

const sample = () => zlib.gunzipSync(fs.readFileSync(FIXTURE));
const files = (bytes = sample()) => ({ "journal/system.journal": bytes });
const config = (params) => `${source(params)}<match journal>\n${capture()}\n</match>`;
const savedCursor = (dir) => JSON.parse(fs.readFileSync(`${dir}/cursor.json`, "utf8")).journal;

async function readAll(params, count, options = { files: files() }) {
  const daemon = await run(config(`read_from_head true\n${params}`), options);
  await daemon.records(count);
  await daemon.stop();
  return { daemon, records: await daemon.records(count) };
}

test("gives every field and the time of each entry, also from a machine's folder", async () => {
  const inject = "<inject>\ntime_key t\ntime_type string\ntime_format %s.%N\n</inject>";
  const daemon = await run(`${source("read_from_head true")}<match journal>\n${capture()}\n${inject}\n</match>`, {
    files: { [`journal/${"a".repeat(32)}/system.journal`]: sample() },
  });
  const expected = entries(0, 12).map((entry, n) => ({ ...entry, t: `${FIRST_SECOND + n}.123456000` }));
  expect(await daemon.records(12)).toEqual(expected);
});

test.each([
  ['matches [{"_SYSTEMD_UNIT": "docker.service", "priority": 3}, {"N": [0, 4, 11]}]', [0, 4, 10, 11]],
  ['filters [{"_SYSTEMD_UNIT": ["sshd.service", "absent.service"]}]', [2, 5, 8, 11]],
])("%s", async (params, expected) => {
  expect(numbers((await readAll(params, 4)).records)).toEqual(expected);
});

test("without read_from_head, begins with the newest matching entry", async () => {
  const daemon = await run(config('matches [{"_SYSTEMD_UNIT": "kubelet.service", "PRIORITY": "3"}]'), {
    files: files(),
  });
  expect(numbers(await daemon.records(1))).toEqual([6]);
});

test("<entry> and the systemd_entry filter rename fields", async () => {
  const map = '{"message": "log", "N": ["id", "priority"], "_SYSTEMD_UNIT": "id"}';
  const daemon = await run(
    `${source(`strip_underscores true\n<entry>\nfield_map ${map}\nfields_lowercase true\n</entry>`)}
    <filter journal>
      @type systemd_entry
      field_map {"log": "text", "id": "id", "priority": "priority", "boot_id": "boot", "absent": "absent"}
      field_map_strict true
    </filter>
    <match journal>\n${capture()}\n</match>`,
    { files: files() },
  );
  expect(await daemon.records(1)).toEqual([
    { text: "entry 11", id: "11 sshd.service", priority: "6 11", boot: entries(0, 1)[0]._BOOT_ID },
  ]);
});

test("goes on after the cursor in an old pos_file, and keeps it up to date", async () => {
  const { daemon: first } = await readAll(`matches [{"N": 8}]\n${STORAGE}`, 1);
  const options = { files: { ...files(), "journal.pos": savedCursor(first.dir) } };
  const { daemon, records } = await readAll("pos_file journal.pos", 3, options);
  expect(numbers(records)).toEqual([9, 10, 11]);
  expect(fs.readFileSync(`${daemon.dir}/journal.pos`, "utf8")).toContain(";i=c;");
});

test("a start at the newest entry is saved, so a kill before the first delivery does not move it", async () => {
  const dir = scratch(files());
  const waiting = "<match journal>\n@type null\n<buffer>\nflush_interval 1h\n</buffer>\n</match>";
  const first = await run(`${source(`matches [{"N": 8}]\n${STORAGE}`)}${waiting}`, { dir });
  await first.wait(() => fs.existsSync(`${dir}/cursor.json`), "the cursor");
  first.signal("SIGKILL");
  await first.ended();
  expect(numbers(await (await run(config(STORAGE), { dir })).records(4))).toEqual([8, 9, 10, 11]);
});

test("saves no cursor for entries that are only in memory, so a kill loses none", async () => {
  const dir = scratch(files());
  const refused = `@type forward\nheartbeat_type none\n<server>\nhost 127.0.0.1\nport ${await freePort()}\n</server>\n<buffer>\nflush_mode immediate\n</buffer>`;
  const first = await run(`${source(`read_from_head true\n${STORAGE}`)}<match journal>\n${refused}\n</match>`, { dir });
  await first.logged(/failed to flush[\s\S]*failed to flush/);
  first.signal("SIGKILL");
  await first.ended();
  expect(fs.existsSync(`${dir}/cursor.json`)).toBe(false);
  expect((await readAll(STORAGE, 12, { dir })).records).toHaveLength(12);
  expect(savedCursor(dir)).toContain(";i=c;");
});

test("warns of a missing folder, a bad cursor and a file that is no journal, and reads what comes", async () => {
  const daemon = await run(config(`read_from_head true\n${STORAGE}`), { files: { "cursor.json": '{"journal":"x"}' } });
  await daemon.logged("the saved journal cursor is not valid");
  await daemon.logged("cannot read the journal folder");
  fs.renameSync(
    `${scratch({ ...files(), "journal/junk.journal~": "x".repeat(999) })}/journal`,
    `${daemon.dir}/journal`,
  );
  await daemon.logged(/junk.journal~.*not a journal file/);
  expect(await daemon.records(12)).toEqual(entries(0, 12));
});

test("a damaged field and an oversized entry cost nothing else", async () => {
  const bytes = sample();
  const compactDataHeader = 72;
  bytes[bytes.indexOf("MESSAGE=entry 2") - compactDataHeader] = 0;
  const { daemon, records } = await readAll("entry_size_limit 1k", 11, { files: files(bytes) });
  const expected = entries(0, 12).filter(({ N }) => N !== "4");
  delete expected[2].MESSAGE;
  expect(records).toEqual(expected);
  expect(daemon.output).toMatch(/entry_size_limit.*dropped=1/);
  expect(daemon.output).toContain("is damaged and left out");
});

test.each([
  ["far ahead", 1, 0x7fffff00],
  ["at nothing", 1, 0],
  ["back", 1, 8],
  ["back, and is the last", 11, 8],
])("an offset in the list of entries that points %s costs one entry, which is counted", async (_where, n, offset) => {
  const bytes = sample();
  const firstArray = bytes.readUInt32LE(176);
  const [array, index] = n < 4 ? [firstArray, n] : [bytes.readUInt32LE(firstArray + 16), n - 4];
  bytes.writeUInt32LE(offset, array + 24 + 4 * index);
  const { daemon, records } = await readAll("", 11, { files: files(bytes) });
  expect(records).toEqual(entries(0, 12).toSpliced(n, 1));
  expect(daemon.output).toMatch(/a journal entry cannot be read.*dropped=1/);
});

test("reads a file that was cut short up to the cut", async () => {
  const bytes = sample();
  const { daemon, records } = await readAll("", 7, {
    files: files(bytes.subarray(0, bytes.indexOf("MESSAGE=entry 7"))),
  });
  expect(records).toEqual(entries(0, 7));
  expect(daemon.output).toMatch(/cut short|cannot be read/);
});

test.each([
  ['matches ["kubelet"]', "must be an array of objects"],
  ['matches [{"a b": 1}]', "not the name of a journal field"],
  ['<entry>\nfield_map {"A": 1}\n</entry>', "a string or an array of strings"],
])("refuses %j", async (params, message) => {
  expect(await refusal(config(params))).toContain(message);
});
