import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Batch } from "../../src/event/batch.js";
import { Writer } from "../../src/event/codec/writer.js";
import { createScript } from "../../src/plugin/ruby/index.js";

const position = { file: "fluent.conf", line: 1 };

async function prepare(code, recordHex = "80", ruby_timeout = 1) {
  const options = { time: "Time", hostname: false, tagLists: () => ({}) };
  const script = await createScript({ ruby_timeout, ruby_memory_limit: 128 << 20 }, options);
  const expression = await script.compile(code, position, new Map());
  const event = new Batch("app", 1, Buffer.from(`9201${recordHex}`, "hex")).cursor();
  event.next();
  return () => {
    const out = new Writer();
    script.open(event);
    script.pack(expression(), out);
    return out.take().toString("hex");
  };
}

// A 32-bit float, an integer wider than it need be, invalid UTF-8, binary and an extension.
const ODD_PAIRS = "a161ca3fc00000a162cd0001a163a2ff41a164c401ffa165d40507";

test("values that are not changed keep their bytes", async () => {
  expect((await prepare("record", `85${ODD_PAIRS}`))()).toBe(`85${ODD_PAIRS}`);
  expect((await prepare('record["z"] = record.values.size; record', `85${ODD_PAIRS}`))()).toBe(`86${ODD_PAIRS}a17a05`);
});

test("after a timeout, events that loop get a small part of the time", async () => {
  const evaluate = await prepare("loop { }", "80", 0.1);
  expect(evaluate).toThrow("more than 0.1 s");
  expect(evaluate).toThrow("more than 0.001 s");
});

test("an exception and a passed limit name the expression's file and line", async () => {
  expect(await prepare('record["a"].upcase')).toThrow(/undefined method `upcase'.* at fluent\.conf:1$/);
  expect(await prepare("loop { }", "80", 0.01)).toThrow(/\(limit: ruby_timeout\) at fluent\.conf:1$/);
});

test("a compressed field is not expanded past the memory limit", async () => {
  const bomb = gzipSync(Buffer.alloc(40 << 20));
  const record = `81a161c6${bomb.length.toString(16).padStart(8, "0")}${bomb.toString("hex")}`;
  expect(await prepare('Zlib.gunzip(record["a"]) rescue 0', record)).toThrow("ruby_memory_limit");
});

test("an EventTime in a record has its methods, and keeps its type", async () => {
  const time = "d7000000000500000007";
  const evaluate = await prepare('t = record["t"]; [t + 1, Time.at(t).nsec, t]', `81a174${time}`);
  expect(evaluate()).toBe(`930607${time}`);
});
