import fc from "fast-check";
import { OpenReceipt } from "fluentd-ts/plugin";
import { expect, test } from "vitest";
import { Claim } from "../../plugins/input/kafka_group/claim.js";
import { assignRoundRobin } from "../../plugins/input/kafka_group/subscription.js";

test("the safe offset never passes a message which is not safe, in whatever order receipts settle", async () => {
  const step = fc.record({ action: fc.constantFrom("read", "read", "release", "release", "fail"), which: fc.nat() });
  const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: "max" }), async (steps) => {
    const claim = new Claim("t", 0, 0, 0);
    const open = [];
    const delivered = new Set<number>();
    for (const { action, which } of [...steps, ...steps.map(() => ({ action: "release", which: 0 }))]) {
      if (action === "read") {
        const receipt = new OpenReceipt();
        open.push({ hold: receipt.hold(), offset: claim.position });
        claim.advance(claim.position + 1, [receipt], () => {});
      }
      const [settled] = action === "read" ? [] : open.splice(which % open.length, 1);
      if (action === "fail") settled?.hold.fail(new Error("refused"));
      if (action === "release" && settled) {
        settled.hold.release();
        delivered.add(settled.offset);
      }
      await new Promise(setImmediate);
      let firstMissing = 0;
      while (delivered.has(firstMissing)) firstMissing++;
      expect(claim.safe).toBeLessThanOrEqual(firstMissing);
    }
    expect(claim.safe).toBe(claim.position);
  });
  await fc.assert(property, { seed: 1 });
});

test("a claim is given up when the group's offset was moved out of what it read", () => {
  const claim = new Claim("t", 0, 10, 10);
  claim.advance(20, [], () => {});
  expect([-1, 9, 10, 20, 21].map((offset) => claim.continuesFrom(offset))).toEqual([false, false, true, true, false]);
});

test("partitions are dealt in turn, to members that subscribe to their topic", () => {
  const members = new Map(Object.entries({ b: ["x", "y"], a: ["x"], c: [] }));
  const topics = ["x", "y", "z"].map((name) => ({ name, leaders: new Array(3) }));
  expect(Object.fromEntries(assignRoundRobin(members, topics))).toEqual({
    a: { x: [0, 2] },
    b: { x: [1], y: [0, 1, 2] },
    c: {},
  });
});
