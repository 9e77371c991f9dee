import fs from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { Bench, numbered, tailing, text } from "./harness.js";

const SAMPLE = ["Größe", "上海 Ċ 😀", "", "ਅĀ"];
const FIRST_LINE = "@type multiline\nformat_firstline /^start/\nformat1 /(?<message>.*)/";

test.each(["utf8", "utf16le", "utf16be", "utf32le", "utf32be"])(
  "a byte-order mark names %s, also after a restart",
  async (encoding) => {
    const bench = await tailing({ "app.log": iconv.encode(`${SAMPLE.join("\r\n")}\r\n`, encoding, { addBOM: true }) });
    await bench.finish();
    bench.append("app.log", iconv.encode("é\n", encoding));
    await bench.start();
    expect(await bench.finish()).toEqual([...SAMPLE, "é"]);
  },
);

test("lines are the same wherever the writes are cut", async () => {
  const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 8, maxLength: 12 });
  const run = async (encoding, sizes) => {
    const bench = await tailing({ "app.log": "" });
    let rest = iconv.encode(text(SAMPLE), encoding, { addBOM: true });
    for (const size of [...sizes, rest.length]) {
      bench.append("app.log", rest.subarray(0, size));
      rest = rest.subarray(size);
      // A reload makes the input look at the file, and keeps what it has read.
      await bench.stop({ reloading: true });
      await bench.start();
      await new Promise(setImmediate);
    }
    expect(await bench.finish()).toEqual(SAMPLE);
  };
  await fc.assert(fc.asyncProperty(fc.constantFrom("utf8", "utf16le", "utf32be"), cuts, run), { seed: 1, numRuns: 12 });
});

test("UTF-16 without a mark is recognised, with a warning", async () => {
  const bench = await tailing({ "app.log": Buffer.from("Service started\r\n", "utf16le") });
  expect(await bench.finish()).toEqual(["Service started"]);
  expect(bench.log).toContain("looks like UTF-16");
});

test("a file with CR for line ends gets a warning that says so", async () => {
  const bench = await tailing({ "app.log": "one\rtwo\r" });
  expect(await bench.finish()).toEqual([]);
  expect(bench.log).toContain("CR alone");
});

test("invalid bytes pass unchanged, with one warning that names the cure", async () => {
  const bench = await tailing({ "app.log": Buffer.from("K\xf6ln\nnext\n", "latin1") });
  expect(await bench.finish()).toHaveLength(2);
  expect(bench.batches[0].bytes.includes("K\xf6ln", 0, "latin1")).toBe(true);
  expect(bench.log.match(/not valid UTF-8; set encoding and from_encoding/g)).toHaveLength(1);
});

test.each([
  ["encoding UTF-8\nfrom_encoding Shift_JIS", "8160955c", "〜表"],
  ["encoding UTF-8\nfrom_encoding Windows-31J", "8160955c", "～表"],
  ["encoding ISO-8859-1", "4bf6", "Kö"],
  ["encoding US-ASCII\nfrom_encoding UTF-8", "4bc3b6", "K?"],
  ["encoding ASCII-8BIT", "4bc3b6", "Kö"],
])("%j", async (settings, hex, message) => {
  const bench = await tailing({ "app.log": Buffer.from(`${hex}0a`, "hex") }, settings);
  expect(await bench.finish()).toEqual([message]);
});

test("a regexp with non-ASCII letters matches without an encoding", async () => {
  const bench = await tailing({ "app.log": "警告 disk\n" }, "", "@type regexp\nexpression /^警告 (?<message>.*)/");
  expect(await bench.finish()).toEqual(["disk"]);
});

test("a line of many reads arrives whole, and one past max_line_size is skipped alone", async () => {
  const [long, tooLong] = ["a".repeat(900_000), "b".repeat(3_000_000)];
  const bench = await tailing({ "app.log": text(["1", long, tooLong, "2"]) }, "max_line_size 1m");
  expect(await bench.finish()).toEqual(["1", long, "2"]);
  expect(bench.dropped("line_too_long")).toBe(1);
  expect(bench.position("app.log")).toBe(fs.statSync(bench.path("app.log")).size);
});

test.each([
  ["renamed", (bench) => bench.rename("app.log", "app.log.1"), ""],
  ["copied", (bench) => bench.write("app.log.1", `${bench.read("app.log")}z\n`), "z"],
  ["compressed", (bench) => bench.write("app.log.1.gz", gzipSync(`${bench.read("app.log")}z\n`)), "z"],
  ["not kept", () => {}, undefined],
])("a long unfinished line waits on disk; its file is %s", async (_name, keep, rest) => {
  const long = "a".repeat(200_000);
  const bench = await tailing({ "app.log": `1\n${long}` });
  await bench.received(1);
  keep(bench);
  bench.write("app.log", "2\n");
  await bench.until(() => bench.messages.includes("2") && bench.records.length + bench.dropped("unfinished_line") > 2);
  expect((await bench.finish()).sort()).toEqual(rest === undefined ? ["1", "2"] : ["1", "2", long + rest]);
});

test("an endless multiline event is cut at max_multiline_size", async () => {
  const content = text(["start 1", ...Array(1000).fill("x"), "start 2", "y"]);
  const bench = await tailing({ "app.log": content }, "max_multiline_size 12", FIRST_LINE);
  expect(await bench.finish()).toEqual(["start 1\nx\nx", "start 2\ny"]);
  expect(bench.dropped("multiline_too_long")).toBe(998);
});

test("without format_firstline, lines that never match are given up and later events are found", async () => {
  const content = text([...numbered(1, 99), "BEGIN", "body", "END"]);
  const parse = "@type multiline\nformat1 /BEGIN\\n(?<message>.*)\\nEND/";
  const bench = await tailing({ "app.log": content }, "max_multiline_lines 10", parse);
  expect(await bench.finish()).toEqual(["body"]);
  expect(bench.dropped("unmatched_line")).toBe(19);
});

/** Reads `stream P|F text`, as CRI has it. */
function joinLines() {
  const open = new Map();
  return {
    add(bytes, start, end, offset, into) {
      const [stream, flag, piece] = bytes.toString("utf8", start, end).split(" ");
      const held = open.get(stream) ?? { offset, message: "" };
      held.message += piece;
      open.set(stream, held);
      if (flag === "F" && open.delete(stream)) into.add({ message: held.message });
      return true;
    },
    get heldFrom() {
      return open.values().next().value?.offset ?? -1;
    },
    flush(into) {
      for (const { message } of open.values()) into.add({ message });
      open.clear();
    },
  };
}

test("partial lines are joined per file and stream, hold the position back, and time out", async () => {
  const bench = new Bench({ "a.log": "out F 1\nout P a\nerr P b\nout F c\n", "b.log": "err F 2\n" });
  bench.parser = { joinLines };
  await bench.start("path DIR/*.log\npartial_line_timeout 1h");
  await bench.until(() => bench.records.length === 3 && bench.position("a.log") === 16);
  await bench.stop({ reloading: true });
  await bench.start("path DIR/*.log\npartial_line_timeout 0.1");
  expect(await bench.received(4)).toEqual(["1", "ac", "2", "b"]);
  await bench.until(() => bench.position("a.log") === 32);
});

test("a line that the parser throws on fails alone, and each event of a line gets path_key", async () => {
  const content = '{"time":"never"}\n[{"n":1},{"n":2,"file":false}]\n';
  const bench = await tailing({ "app.log": content }, "path_key file", "@type json\ntime_format %Y");
  await bench.finish();
  expect(bench.records).toEqual([1, 2].map((n) => ({ n, file: bench.path("app.log") })));
  expect(bench.dropped("invalid_line")).toBe(1);
});

test("warnings about lines are short and few, and every line is counted", async () => {
  const bench = await tailing({ "app.log": text(numbered(1, 500, "x".repeat(5000))) }, "", "@type json");
  await bench.finish();
  expect(bench.dropped("unmatched_line")).toBe(500);
  expect(bench.log).toContain('pattern not matched: "1xxx');
  expect(bench.log.length).toBeLessThan(20_000);
});
