import { once } from "node:events";
import type { Chunk, Receipt } from "fluentd-ts/plugin";

/** The buffer that has no room may be this output's own, which only the end of this flush can free. */
const PATIENCE_MS = 10_000;

/** For events that a flush emits again: waits until they are accepted, and keeps their chunk until they are safe. */
export async function handOver(chunk: Chunk, receipt: Receipt): Promise<void> {
  const tooLong = once(AbortSignal.timeout(PATIENCE_MS), "abort").then(() => {
    throw new Error("the route of the failed events has no room for them");
  });
  await Promise.race([receipt.accepted, tooLong]);
  chunk.handOver(receipt);
}
