import { ParseError } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { parseIdentities } from "../../plugins/input/tail/identity-file.js";

const withPaths = (paths) => JSON.stringify({ version: 1, pos_crc: 5, replaces: null, running_since: null, paths });

test.each(['{"version":1,', "null", withPaths([null]), withPaths([{ path: "a", files: [{ device: "2.9" }] }])])(
  "the damaged identity file %s gives a known error",
  (text) => {
    expect(() => parseIdentities(text)).toThrow(ParseError);
  },
);

test("an infinite time is refused, as it could not be written again", () => {
  expect(parseIdentities(withPaths([])).replaces).toBeNull();
  expect(() => parseIdentities(withPaths([]).replace("null", "1e999"))).toThrow(ParseError);
});
