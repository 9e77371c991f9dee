import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { linesOf, numbered, startPlain } from "../hdfs/harness.js";
import { startHdfs } from "../hdfs/stand-in.js";

const PYTHON = "/usr/bin/python3";
const python = (code) => [
  PYTHON,
  "-c",
  `import sys, struct\ndata, out = sys.stdin.buffer.read(), sys.stdout.buffer\n${code}`,
];
const through = ([program, ...args], input) => execFileSync(program, args, { input, maxBuffer: 1 << 26 });

// python3-snappy expands the blocks; these two take the framing apart.
const SNAPPY_JAVA = python(`
import snappy
at = 0
while at < len(data):
    if data[at:at + 16] == b"\\x82SNAPPY\\0" + struct.pack(">II", 1, 1):
        at += 16
    assert at > 0
    size, = struct.unpack_from(">I", data, at)
    block = snappy.uncompress(data[at + 4:at + 4 + size])
    assert len(block) <= 32768
    out.write(block)
    at += 4 + size`);
const hadoopSnappy = (limit) =>
  python(`
import snappy
at = 0
while at < len(data):
    length, size = struct.unpack_from(">II", data, at)
    block = snappy.uncompress(data[at + 8:at + 8 + size])
    assert len(block) == length <= ${limit} and size <= 262144
    out.write(block)
    at += 8 + size`);

const noise = (length) => createHash("shake256", { outputLength: length }).update("noise").digest();

test.each([
  ["gzip", ".gz", ["gzip", "-dc"]],
  ["bzip2", ".bz2", ["bzip2", "-dc"]],
  ["zstd", ".zst", ["zstd", "-dc"]],
  ["lzo_command", ".lzo", ["lzop", "-dc", "--ignore-warn"]],
  ["snappy", ".sz", SNAPPY_JAVA],
  ["hadoop_snappy", ".snappy", hadoopSnappy(262144)],
  ["hadoop_snappy\nblock_size 1000", ".snappy", hadoopSnappy(1000)],
])(
  "compress %j: the format's own tool reads a file of several appends, one of them broken",
  async (name, ending, tool) => {
    const hdfs = await startHdfs();
    const rig = await startPlain(hdfs, `compress ${name}`);
    const [many, binary] = [numbered(2000).map((line) => line.padEnd(800, `${line} `)), noise(600_000)];
    await rig.deliver(["x"]);
    hdfs.faults.push((store) => store(1000));
    await rig.deliver(many);
    await rig.deliver([binary]);
    const expected = Buffer.concat([Buffer.from(linesOf(["x", ...many])), binary, Buffer.from("\n")]);
    expect(through(tool, hdfs.files.get(`/a${ending}`)).equals(expected)).toBe(true);
  },
);

test("a chunk of many bzip2 blocks is one stream, even when its runs make it grow", async () => {
  const hdfs = await startHdfs();
  const runs = [...noise(200_000)].map((byte, i) => "abcdefgh"[(byte % 4) + (i % 2) * 4].repeat(4)).join("");
  const values = [runs, ...numbered(3).map((line) => line.padEnd(700_001, line))];
  await (await startPlain(hdfs, "compress bzip2")).deliver(values);
  const firstStream = python("import bz2\nout.write(bz2.BZ2Decompressor().decompress(data))");
  expect(through(firstStream, hdfs.files.get("/a.bz2")).toString() === linesOf(values)).toBe(true);
});
