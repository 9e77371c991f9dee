import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { decodeMulti } from "@msgpack/msgpack";
import { compress } from "fluentd-ts/plugin/compression";
import { disk } from "fluentd-ts/plugin/files";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { eventually } from "../support/daemon.js";
import { namesIn, numbersIn, range, started, textOf } from "./support.js";

const APPEND = "path DIR/out/a\nappend true";
const padded = (from, to) => range(from, to).map((n) => ({ n, pad: randomBytes(300).toString("hex") }));

/** Puts `write(bytes, real, path)` in the place of every write to an output file. */
function interceptWrites(write) {
  const { open } = disk;
  const spy = vi.spyOn(disk, "open").mockImplementation(async (path, ...rest) => {
    const file = await open(path, ...rest);
    const writev = file.writev.bind(file);
    if (path.includes("/out/")) file.writev = ([bytes]) => write(bytes, (part) => writev([part]), path);
    return file;
  });
  onTestFinished(() => spy.mockRestore());
}

/** A disk that takes `room` more bytes. */
function smallDisk(room) {
  const state = { room };
  interceptWrites(async (bytes, real) => {
    if (state.room === 0) throw Object.assign(new Error("no space left"), { code: "ENOSPC" });
    const part = bytes.subarray(0, state.room);
    state.room -= part.length;
    return real(part);
  });
  return state;
}

const FORMS = {
  lines: { settings: APPEND, read: numbersIn, foreign: '{"n":-1}\n' },
  gzip: { settings: `${APPEND}\ncompress gzip`, read: numbersIn, foreign: gzipSync('{"n":-1}\n') },
  msgpack: {
    settings: APPEND,
    format: "msgpack",
    read: ({ dir }) => [...decodeMulti(fs.readFileSync(`${dir}/out/a.log`))].map(({ n }) => n).sort((a, b) => a - b),
    foreign: Buffer.from("81a16eff", "hex"),
  },
};

describe.each(Object.entries(FORMS))("%s", (_, { settings, format, read, foreign }) => {
  test("another writer can append between any two writes", async () => {
    const others = [];
    interceptWrites((bytes, real, path) => {
      fs.appendFileSync(path, foreign);
      others.push(-1);
      return real(bytes);
    });
    const rig = await started(settings, { format });
    await rig.send("a", padded(0, 6000)).safe;
    expect(others.length).toBeGreaterThan(2);
    expect(read(rig)).toEqual([...others, ...range(0, 6000)]);
  });

  test("a disk that fills up again and again tears and repeats nothing", async () => {
    const space = smallDisk(700_001);
    const rig = await started(settings, { format });
    const receipts = [rig.send("a", padded(0, 5000)), rig.send("a", padded(5000, 6000))];
    for (const [failures, room] of [10, 900_000, Infinity].entries()) {
      await eventually(() => space.room === 0 && rig.status("out").metrics().retry_count > failures);
      space.room = room;
    }
    await Promise.all(receipts.map(({ safe }) => safe));
    expect(read(rig)).toEqual(range(0, 6000));
  });
});

test("a failed write takes back nothing that another writer has added", async () => {
  const space = smallDisk(12);
  const rig = await started(APPEND);
  const receipt = rig.send("a", [{ n: 1 }, { n: 2 }]);
  await eventually(() => rig.log.includes("failed to flush"));
  fs.appendFileSync(`${rig.dir}/out/a.log`, "\ntheirs\n");
  space.room = Infinity;
  await receipt.safe;
  expect(textOf(rig, "a.log")).toBe('{"n":1}\n{"n"\ntheirs\n{"n":1}\n{"n":2}\n');
});

test("a file that is deleted during a write is written again", async () => {
  let writes = 0;
  interceptWrites((bytes, real, path) => real(bytes).finally(() => writes++ === 0 && fs.unlinkSync(path)));
  const rig = await started(APPEND);
  await rig.send("a", [{ n: 1 }]).safe;
  expect(numbersIn(rig)).toEqual([1]);
});

test("secondary_file writes a chunk again when a replay has marked its file meanwhile", async () => {
  let writes = 0;
  interceptWrites((bytes, real, path) =>
    real(bytes).finally(() => writes++ || fs.renameSync(path, `${path}.replayed`)),
  );
  const buffer =
    "@type memory\nflush_mode immediate\nretry_wait 0.01\nretry_timeout 60\nretry_secondary_threshold 0.0001";
  const secondary = "<secondary>\n@type secondary_file\ndirectory DIR/out\nappend true\n</secondary>";
  const rig = await started(`path DIR/broken/a\n${secondary}`, { buffer });
  fs.writeFileSync(`${rig.dir}/broken`, "");
  await rig.send("a", [{ n: 1 }]).safe;
  expect(numbersIn(rig, ["dump.bin"])).toEqual([1]);
});

describe("the end that an earlier writer left", () => {
  async function appendedTo(name, before, settings = APPEND, options = {}) {
    const rig = await started(settings, { files: { [`out/${name}`]: before }, ...options });
    await rig.send("a", [{ n: 1 }, { n: 22, message: "m" }]).safe;
    return rig;
  }
  const ADDED = '{"n":1}\n{"n":22,"message":"m"}\n';

  test.each(['{"n":0}\n{"n":2', "no newline", "\0\0\0"])("%j gets a newline", async (before) => {
    expect(textOf(await appendedTo("a.log", before), "a.log")).toBe(`${before}\n${ADDED}`);
  });

  test("a line of this chunk that a kill cut off is finished", async () => {
    const before = `${"x".repeat(4096 - 7)}\n{"n":2`;
    expect(textOf(await appendedTo("a.log", before), "a.log")).toBe(`${before}2,"message":"m"}\n${ADDED}`);
  });

  test("a format without lines gets no newline", async () => {
    const rig = await appendedTo("a.log", "old", APPEND, { format: "json\nadd_newline false" });
    expect(textOf(rig, "a.log")).toBe(`old${ADDED.replaceAll("\n", "")}`);
  });

  const member = gzipSync('{"n":0}\n');
  test.each([
    ["half a gzip member", member.subarray(0, 15)],
    ["one byte of a member", member.subarray(0, 1)],
    ["a run of zeros", Buffer.alloc(100)],
  ])("%s is rotated away whole", async (_, end) => {
    const before = Buffer.concat([member, end]);
    const rig = await appendedTo("a.log.gz", before, `${APPEND}\ncompress gzip`);
    expect(textOf(rig, "a.log.gz")).toBe(ADDED);
    expect(fs.readFileSync(`${rig.dir}/out/${namesIn(rig)[0]}`)).toEqual(before);
  });

  test("a large whole member, as Fluentd writes them, is appended to", async () => {
    const before = gzipSync(randomBytes(3 << 20));
    expect(namesIn(await appendedTo("a.log.gz", before, `${APPEND}\ncompress gzip`))).toEqual(["a.log.gz"]);
  });

  test.each([
    [0, 1],
    [3, 2],
  ])("a zstd frame that lacks %i bytes makes %i files", async (missing, files) => {
    const frame = await compress("zstd", Buffer.from(ADDED));
    const rig = await appendedTo("a.log.zstd", frame.subarray(0, frame.length - missing), `${APPEND}\ncompress zstd`);
    expect(namesIn(rig)).toHaveLength(files);
  });

  test("the marker of an earlier release is removed, and cuts nothing", async () => {
    const rig = await started(APPEND, { files: { "out/a.log": "one\ntwo" } });
    fs.symlinkSync(`${fs.statSync(`${rig.dir}/out/a.log`).ino}:0:a.log`, `${rig.dir}/out/.a.log.writing`);
    await rig.send("a", [{ n: 1 }]).safe;
    expect(textOf(rig, "a.log")).toBe('one\ntwo\n{"n":1}\n');
    expect(fs.readdirSync(`${rig.dir}/out`)).toEqual(["a.log"]);
  });
});
