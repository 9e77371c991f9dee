import { driveParser } from "fluentd-ts/testing";
import { expect, onTestFinished, test } from "vitest";
import plugin from "./index.js";

test("reads pairs, and nothing else", async () => {
  const parser = await driveParser(plugin, "delimiter ;");
  onTestFinished(parser.stop);

  const [{ record }] = parser.parse("level=info;query=a=b");

  expect(record).toEqual({ level: "info", query: "a=b" });
  expect(() => parser.parse("plain words")).toThrow("pattern not matched");
});
