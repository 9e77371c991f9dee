import { appendFileSync } from "node:fs";
import fc from "fast-check";
import { BatchBuilder } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { capture, run } from "../support/daemon.js";
import { build, eventsOf } from "./support.js";

const TIME = "2023-11-14T22:13:2";
const cri = (stream, text, partial = false, second = 0) =>
  `${TIME}${second}.5Z ${stream} ${partial ? "P" : "F"} ${text}`;
const docker = (stream, text, partial = false) =>
  JSON.stringify({ log: partial ? text : `${text}\n`, stream, time: `${TIME}0.5Z` });

async function joining(config) {
  const { plugin, notes } = await build("parser", "container", config);
  const into = new BatchBuilder();
  const file = () => {
    const joiner = plugin.joinLines();
    let offset = 0;
    const add = (text) => {
      const line = Buffer.from(text);
      offset += line.length + 1;
      return joiner.add(line, 0, line.length, offset - line.length - 1, into);
    };
    return { joiner, add };
  };
  const events = () => eventsOf(into.finish("app"));
  return { file, into, notes, events, records: () => events().map(([, json]) => JSON.parse(json)) };
}

test("interleaved pieces are joined per file and stream, in both formats", async () => {
  const { file, records } = await joining();
  const piece = fc.tuple(fc.nat(1), fc.constantFrom("stdout", "stderr"), fc.string({ unit: "grapheme" }), fc.boolean());
  const check = (format, pieces) => {
    const files = [file(), file()];
    const open = {};
    const expected = [];
    for (const [i, stream, text, partial] of pieces) {
      expect(files[i].add(format(stream, text, partial))).toBe(true);
      const log = (open[i + stream] ?? "") + text;
      open[i + stream] = partial ? log : "";
      if (!partial) expected.push({ log, stream });
    }
    expect(records()).toEqual(expected);
  };
  fc.assert(fc.property(fc.constantFrom(cri, docker), fc.array(piece, { maxLength: 30 }), check), { seed: 6 });
});

test("heldFrom is the oldest open line, whose time the event gets; flush gives up the rest", async () => {
  const { file, into, events } = await joining();
  const { joiner, add } = file();
  const first = cri("stderr", "a", true, 1);
  add(first);
  add(cri("stdout", "b", true, 2));
  expect(joiner.heldFrom).toBe(0);
  add(cri("stderr", "c", false, 3));
  expect(joiner.heldFrom).toBe(first.length + 1);
  joiner.flush(into);
  expect(joiner.heldFrom).toBe(-1);
  expect(events()).toEqual([
    ["1700000001.500000000", '{"log":"ac","stream":"stderr"}'],
    ["1700000002.500000000", '{"log":"b","stream":"stdout"}'],
  ]);
});

test("a line past max_joined_size goes out in parts, with nothing lost", async () => {
  const { file, records, notes } = await joining("max_joined_size 8");
  const { add } = file();
  for (const text of ["1234", "5678", "9abc", "defg"]) add(cri("stdout", text, true));
  add(cri("stdout", "h"));
  expect(records().map(({ log }) => log)).toEqual(["12345678", "9abcdefg", "h"]);
  expect(notes.counts).toEqual({ split_lines: 2 });
});

test("a line in neither format, or with a bad time, leaves an open line intact", async () => {
  const { file, records } = await joining();
  const { add } = file();
  add(cri("stdout", "a", true));
  for (const text of ["", "just some plain words", '{"log":1}', `${TIME}0Z stdout X y`]) expect(add(text)).toBe(false);
  expect(() => add("never stdout F x")).toThrow("invalid time format");
  add(`${TIME}0Z stdout F`);
  expect(records()).toEqual([{ log: "a", stream: "stdout" }]);
});

test("in_tail joins lines, and gives up on one that never ends", async () => {
  const tail = "@type tail\ntag app\npath a.log\nread_from_head true\nmultiline_flush_interval 1s";
  const config = `<source>\n${tail}\n<parse>\n@type container\n</parse>\n</source>\n<match app>\n${capture()}\n</match>`;
  const lines = [cri("stdout", "one ", true), docker("stderr", "whole"), cri("stdout", "line")];
  const daemon = await run(config, { files: { "a.log": `${lines.join("\n")}\n` } });
  await daemon.records(2);
  appendFileSync(`${daemon.dir}/a.log`, `${cri("stderr", "open", true)}\n`);
  expect((await daemon.records(3)).map(({ log }) => log)).toEqual(["whole", "one line", "open"]);
});
