import fc from "fast-check";
import { expect, test } from "vitest";
import { maskerOf } from "../../src/admin/masking.js";
import { layOut } from "../../src/admin/page/layout.js";
import { problemsOf } from "../../src/admin/problems.js";
import { Catch } from "../../src/admin/worker/catch.js";
import { BatchBuilder } from "../../src/event/builder.js";

test("secrets of the configuration are masked in errors, however they are spelt", () => {
  const params = {
    password: "p@ss word",
    shared_key: "c",
    headers: '{"X-Key": "Bearer abc123"}',
    webhook_url: "https://hooks.example/services/T0001/XXsecretXX",
    endpoint: "https://me:inurl99@db.example/",
  };
  const mask = maskerOf({
    attributes: new Map(Object.entries(params).map(([k, value]) => [k, { value }])),
    children: [],
  });
  expect(mask(new Error("p@ss word, p%40ss%20word, abc123, inurl99"))).toBe("xxxxxx, xxxxxx, xxxxxx, xxxxxx");
  expect(mask("connect to hooks.example/XXsecretXX with c")).toBe("connect to hooks.example/xxxxxx with xxxxxx");
  expect(mask("sent Basic dXNlcjpwYXNzd29yZA==\n")).toBe("sent Basic xxxxxx\\n");
  expect(mask(`${"a ".repeat(298)}p@ss word`)).not.toContain("p@");
});

test("a busy tag leaves room for a quiet one, and every event is shown or counted", () => {
  const batches = fc.array(fc.tuple(fc.constantFrom("a", "b", "c"), fc.integer({ min: 1, max: 30 })));
  const property = fc.property(batches, fc.integer({ min: 3, max: 20 }), (offered, room) => {
    const caught = new Catch({ maxBytes: 100 }, () => true);
    caught.empty(room);
    let total = 0;
    for (const [tag, count] of offered) {
      const builder = new BatchBuilder();
      for (let i = 0; i < count; i++) builder.add({ n: total++ });
      caught.offer(builder.finish(tag), () => ({}));
    }
    const { events, skipped } = caught.empty(0);
    expect([events.length, skipped]).toEqual([Math.min(room, total), Math.max(0, total - room)]);
    expect(new Set(events.map(({ tag }) => tag))).toEqual(new Set(offered.map(([tag]) => tag)));
    const numbers = events.map(({ record }) => JSON.parse(record).n);
    expect(numbers).toEqual(numbers.toSorted((a, b) => a - b));
  });
  fc.assert(property, { seed: 1 });
});

test("slow troubles are told once they have lasted, and old ones are forgotten", () => {
  const buffer = { bytes: 2 << 20, limit: 8 << 20, events: 5, growth: 1 << 10, silentFor: 0 };
  const output = (name, more) => ({ name, kind: "output", dropped: {}, buffer: { ...buffer, ...more } });
  const input = (name, more) => ({ name, kind: "input", dropped: { too_large: 3 }, ...more });
  const tail = (behindFor) => ({ tail: { lag: 5 << 20, behindFor, files: [] } });
  const problems = problemsOf(
    [
      input("brief", tail(5)),
      input("slow", tail(60)),
      input("old", { lastDrop: { time: 100, message: "too large" } }),
      input("fresh", { lastDrop: { time: 990, message: "too large" } }),
      output("fine", { silentFor: 5 }),
      output("tight", { bytes: 7 << 20 }),
      output("hung", { silentFor: 45 }),
      output("outrun", { backlogFor: 40 }),
      output("catching_up", { backlogFor: 40, growth: -10 }),
    ],
    1000,
    1,
  );
  expect(problems.map(({ title }) => title)).toEqual([
    "Output hung is stuck: a delivery has not ended for 45 s",
    "The buffer of tight is nearly full",
    "Output outrun delivers more slowly than its events come",
    "Input slow is 5 MiB behind its files",
    "Input fresh dropped 3 events (too_large)",
  ]);
  expect(problems[0].notes).toContain("The buffer is 25% full, and at this rate has room for 102 min.");
});

test("in any pipeline, boxes do not overlap and every link has a wire", () => {
  const size = fc.integer({ min: 1, max: 12 });
  const pairs = fc.array(fc.tuple(fc.nat(35), fc.nat(35)), { maxLength: 60, size: "max" });
  const property = fc.property(size, size, size, pairs, (inputs, filters, outputs, ends) => {
    const parts = Object.entries({ input: inputs, filter: filters, output: outputs }).flatMap(([kind, length]) =>
      Array.from({ length }, (_, i) => ({ name: kind + i, kind, label: "@ROOT" })),
    );
    const links = ends
      .filter(([from, to]) => parts[from] && parts[to] && parts[to].kind !== "input")
      .map(([from, to]) => ({ from: parts[from].name, to: parts[to].name, kind: from < to ? "route" : "emit" }));
    const { boxes, wires, height } = layOut(parts, links, { room: 1000, height: 50, gap: 10 });
    const places = [...boxes.values()];
    expect(places).toHaveLength(parts.length);
    for (const a of places) {
      expect(places.filter((b) => a.x === b.x && Math.abs(a.y - b.y) < 50)).toEqual([a]);
      expect(a.y + 25).toBeLessThan(height);
    }
    expect(wires.filter(({ path }) => /^M[^N]+$/.test(path))).toHaveLength(links.length);
  });
  fc.assert(property, { seed: 1 });
});
