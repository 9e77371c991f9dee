import { describe, expect, test, vi } from "vitest";
import { evaluateEmbedded } from "../../src/ruby/embedded.js";
import { observed, tables } from "./recording.js";

vi.hoisted(() => {
  process.env.TZ = "UTC";
});

describe.each(tables)("as in Ruby: $name", ({ rows }) => {
  test.each(rows)("%s", async (expression, recorded) => {
    const position = { file: "fluent.conf", line: 1 };
    expect(await evaluateEmbedded(observed(expression), { position })).toEqual({ text: recorded });
  });
});
