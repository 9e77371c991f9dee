import fs from "node:fs";
import { expect, test } from "vitest";
import { Bench, tailing } from "./harness.js";

const zeros = (count) => "\0".repeat(count);

function fill(bench, at, content) {
  const fd = fs.openSync(bench.path("app.log"), "r+");
  fs.writeSync(fd, content, at);
  fs.closeSync(fd);
}

test.each([
  ["at the end", `1\n${zeros(4)}`, 2, "2\n3\n"],
  ["at the end, within a line", `1\n2${zeros(3)}`, 3, "\n3\n"],
  ["before later lines", `1\n${zeros(12)}3\n`, 2, "2          \n"],
  ["in a file that was allocated ahead", `1\n${zeros(3 << 20)}`, 2, "2\n3\n"],
])("bytes that arrive after their size are read: %s", async (_name, content, at, late) => {
  const bench = await tailing({ "app.log": content });
  await bench.received(1);
  fill(bench, at, late);
  await bench.received(3);
  expect((await bench.finish()).map((line) => line.trim())).toEqual(["1", "2", "3"]);
});

test.each([
  ["between lines", `1\n${zeros(4096)}2\n`, ["1", "2"]],
  ["after a torn line", `1\nto${zeros(100)}2\n`, ["1", "to", "2"]],
  ["across many reads", `1\n${zeros((2 << 20) + 3)}2\n`, ["1", "2"]],
  ["as content", `a${zeros(1)}b${zeros(9)}c\nd${zeros(40)}\n`, [`a\0b${zeros(9)}c`, `d${zeros(40)}`]],
])("zeros that stay cost no line: %s", async (_name, content, expected) => {
  const bench = new Bench({ "app.log": content });
  fs.utimesSync(bench.path("app.log"), 1, 1);
  await bench.start();
  expect(await bench.finish()).toEqual(expected);
});

test("in a file that is still written, zeros between lines are skipped after a wait", async () => {
  const bench = await tailing({ "app.log": `1\n${zeros(512)}2\n` });
  expect(await bench.received(2)).toEqual(["1", "2"]);
});
