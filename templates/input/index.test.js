import { driveInput } from "fluentd-ts/testing";
import { expect, onTestFinished, test } from "vitest";
import plugin from "./index.js";

test("reports the load again and again", async () => {
  const input = await driveInput(plugin, "tag machine\ninterval 0.01");
  onTestFinished(input.stop);

  const [, second] = await input.waitForEvents(2);

  expect(second.tag).toBe("machine");
  expect(second.record).toEqual({ load: expect.any(Number), free_bytes: expect.any(Number) });
});

test("needs a tag", async () => {
  await expect(driveInput(plugin, "interval 1")).rejects.toThrow('"tag"');
});
