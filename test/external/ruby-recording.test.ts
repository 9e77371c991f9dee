// Needs Debian 12's `ruby` (3.1).
import { expect, test } from "vitest";
import { askRuby, tables } from "../ruby/recording.js";

test.each(tables)("$name holds what Ruby gives", ({ rows }) => {
  const results = askRuby(rows.map(([expression]) => expression));
  expect(rows.map(([expression], i) => [expression, results[i]])).toEqual(rows);
});
