// Damages journal files and their compressed fields. Usage: node test/fuzz/journal.js SECONDS [SEED]
// It needs systemd-journal-remote, xz and lz4.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { BatchBuilder } from "fluentd-ts/plugin";
import { FileReader } from "../../dist/plugins/input/systemd/file-reader.js";
import { JournalFile } from "../../dist/plugins/input/systemd/journal-file.js";
import { readMatches } from "../../dist/plugins/input/systemd/matches.js";
import { Pages } from "../../dist/plugins/input/systemd/pages.js";
import { expandPayload } from "../../dist/plugins/input/systemd/payload.js";
import { entries, LONG_TEXT, writeJournal } from "../systemd/journals.js";
import { mutate, overwrite, pick } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const LIMIT = 1 << 20;
const ENTRIES = 12;
const HEADER_SIZE = 208;
const [XZ, LZ4] = [1, 2];
const MATCHES = [[], [], [{ PRIORITY: [3, 6] }], [{ MESSAGE: LONG_TEXT }, { N: 7, PRIORITY: 6 }]].map((groups) =>
  readMatches(groups),
);

const folder = fs.mkdtempSync(`${tmpdir()}/fuzz-journal-`);
process.on("exit", () => fs.rmSync(folder, { recursive: true }));

/** Nearly all of a small journal is empty hash table, so only the header and the objects after the tables change. */
function sampleFile(compact) {
  const path = `${folder}/${compact}.journal`;
  writeJournal(path, entries(0, ENTRIES), { SYSTEMD_JOURNAL_COMPACT: compact });
  const bytes = fs.readFileSync(path);
  const [table, tableSize, last] = [104, 112, 136].map((at) => bytes.readUInt32LE(at));
  const start = table + tableSize;
  const objects = bytes.subarray(start, last + bytes.readUInt32LE(last + 8));
  return { path, fd: fs.openSync(path, "r+"), header: bytes.subarray(0, HEADER_SIZE), start, objects };
}

function damage({ fd, header, start, objects }, random) {
  const [head, rest] = [header, objects].map((bytes) => Buffer.from(bytes));
  for (let edits = 1 + random(6); edits > 0; edits--) {
    // An offset that leads to some other object makes cycles and wrong types.
    if (random(4) === 0) rest.writeUInt32LE(start + 8 * random(rest.length >> 3), 4 * random(rest.length >> 2));
    else overwrite(random(10) === 0 ? head : rest, random);
  }
  fs.writeSync(fd, head, 0, head.length, 0);
  fs.writeSync(fd, rest, 0, rest.length, start);
  if (random(20) === 0) fs.ftruncateSync(fd, start + random(rest.length));
}

async function readAll(file, matches, random) {
  let reports = 0;
  const report = () => reports++;
  const reader = new FileReader(matches, { log: { warn: report }, drop: report, count() {} });
  const events = new BatchBuilder();
  await reader.begin(file);
  const [cursor] = random(4) === 0 ? await reader.newest() : [];
  if (cursor) await reader.seek({ cursor, inclusive: true });
  let read = 0;
  for (await reader.advance(); reader.current; await reader.advance(), read++) {
    const fields = await orRefusal(() => reader.read(reader.current, LIMIT));
    if (fields) events.add(fields, Math.floor(Number(reader.current.cursor.realtime) / 1e6), 0);
  }
  if (cursor || matches.length > 0 || reports > 0) return;
  assert.ok(read >= file.entryCount, `${read} of ${file.entryCount} entries were read, and nothing was said`);
}

const fileCheck = (sample) => async (random) => {
  damage(sample, random);
  const file = await orRefusal(() => JournalFile.open(sample.path, new Pages()));
  if (file) await orRefusal(() => readAll(file, pick(MATCHES, random), random)).finally(() => file.close());
};

const fieldCheck = (flag, sample) => async (random) => {
  const expanded = await orRefusal(() => expandPayload(flag, mutate(sample, random), LIMIT));
  assert.ok(!expanded || expanded.length <= LIMIT);
};

const input = Buffer.from(`MESSAGE=${JSON.stringify(entries(0, 20))}`);
const xzField = execFileSync("xz", ["--check=none", "-0", "-c"], { input });
// The header of LZ4's legacy frame is as long as the size that journald puts before a block.
const lz4Field = execFileSync("lz4", ["-l", "-c"], { input });
lz4Field.writeBigUInt64LE(BigInt(input.length));
assert.deepEqual(await expandPayload(XZ, xzField, LIMIT), input);
assert.deepEqual(await expandPayload(LZ4, lz4Field, LIMIT), input);

await run([fileCheck(sampleFile("1")), fileCheck(sampleFile("0")), fieldCheck(XZ, xzField), fieldCheck(LZ4, lz4Field)]);
