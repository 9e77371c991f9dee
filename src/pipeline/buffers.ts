import { secondsStaged } from "../buffer/params.js";
import type { Buffers } from "../plugin/context.js";
import type { BufferedOutput } from "./outputs.js";

/** The buffers of a graph as its sources see them. */
export const buffersOf = (outputs: () => readonly BufferedOutput[]): Buffers => ({
  get shortestFlush() {
    const waits = outputs().map(({ parts }) => secondsStaged(parts.config.settings));
    return waits.length > 0 ? Math.min(...waits) : 0;
  },
  flushEarly(origin) {
    for (const { buffer } of outputs()) buffer?.queue.enqueueFrom(origin);
  },
});
