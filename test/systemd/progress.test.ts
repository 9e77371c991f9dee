import { setImmediate } from "node:timers/promises";
import { OpenReceipt } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { Progress } from "../../plugins/input/systemd/progress.js";

test("the cursor passes no batch that is not safe, and a lost batch is read again", async () => {
  const progress = new Progress();
  const saved = [];
  progress.onSafe = (cursor) => saved.push(cursor);
  const [a, b, c, d] = ["a", "b", "c", "d"].map((name) => {
    const receipt = new OpenReceipt();
    const hold = receipt.hold();
    progress.add(`${name} first`, `${name} last`, receipt);
    return hold;
  });
  b.release();
  d.release();
  c.fail(new Error("lost"));
  await setImmediate();
  expect(saved).toEqual([]);
  expect(progress.resume).toEqual({ cursor: "c first", inclusive: true });
  a.release();
  await setImmediate();
  expect(saved).toEqual(["b last"]);
});
