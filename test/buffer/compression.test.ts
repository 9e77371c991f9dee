import { randomBytes } from "node:crypto";
import { compress, compressBlocks, expand } from "fluentd-ts/plugin/compression";
import { describe, expect, test } from "vitest";

async function collect(blocks) {
  const all = [];
  for await (const block of blocks) all.push(Buffer.from(block));
  return Buffer.concat(all);
}

/** Pieces in one buffer that is overwritten, as a chunk gives them. */
async function* reusing(bytes, size) {
  const block = Buffer.alloc(size);
  for (let at = 0; at < bytes.length; at += size) yield block.subarray(0, bytes.copy(block, 0, at));
}

describe.each(["gzip", "zstd"])("%s", (codec) => {
  const content = Buffer.concat([randomBytes(200_000), Buffer.alloc(500_000, "log line\n")]);

  test("expands several members from pieces of any size", async () => {
    const stored = Buffer.concat([
      await compress(codec, Buffer.from("a")),
      await collect(compressBlocks(codec, reusing(content, 300_000))),
    ]);
    for (const size of [997, 1 << 20]) {
      expect(
        (await collect(expand(codec, reusing(stored, size)))).equals(Buffer.concat([Buffer.from("a"), content])),
      ).toBe(true);
    }
  });

  test("stops at the limit without expanding the rest", async () => {
    const blanks = Buffer.concat(Array(256).fill(await compress(codec, Buffer.alloc(4 << 20))));
    let seen = 0;
    const reading = async () => {
      for await (const block of expand(codec, blanks, { bytes: 1 << 20, name: "some_limit" })) seen += block.length;
    };
    await expect(reading()).rejects.toThrow(/some_limit/);
    expect(seen).toBeLessThanOrEqual(1 << 20);
  });

  test("names data that is cut short or is something else", async () => {
    const stored = await compress(codec, content);
    for (const bytes of [stored.subarray(0, -20), content])
      await expect(collect(expand(codec, bytes))).rejects.toThrow(`invalid ${codec} data`);
  });
});
