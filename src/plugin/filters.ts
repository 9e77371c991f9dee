// The two shapes that most filters have.
import type { EventCursor } from "../event/batch.js";
import { BatchBuilder } from "../event/builder.js";
import type { Filter, Transit } from "./define.js";

/** Keeps the events for which `keep` is true. An exception rejects that event alone. */
export function keepWhere(keep: (event: EventCursor) => boolean): Filter {
  const kept = new BatchBuilder();
  return {
    filter(batch, transit) {
      let runStart = 0;
      let runLength = 0;
      for (const event = batch.cursor(); event.next(); ) {
        try {
          if (keep(event)) {
            runLength++;
            continue;
          }
        } catch (error) {
          transit.reject(event, error);
        }
        kept.addEntries(batch.bytes, runStart, event.start, runLength);
        runStart = event.end;
        runLength = 0;
      }
      if (runLength === batch.count) return batch;
      kept.addEntries(batch.bytes, runStart, batch.bytes.length, runLength);
      return kept.finish(batch.tag);
    },
  };
}

/** Replaces each event by those that `rewrite` ends in `into`. An exception rejects that event alone. */
export function rewriteEach(rewrite: (event: EventCursor, into: BatchBuilder, transit: Transit) => void): Filter {
  const into = new BatchBuilder();
  return {
    filter(batch, transit) {
      for (const event = batch.cursor(); event.next(); ) {
        try {
          rewrite(event, into, transit);
        } catch (error) {
          into.cancel();
          transit.reject(event, error);
        }
      }
      return into.finish(batch.tag);
    },
  };
}
