import { Batch, defineFilter } from "fluentd-ts/plugin";
import { Joiner } from "./joiner.js";
import { chooseMode } from "./modes.js";
import { params } from "./params.js";

const OWN_LOG = /^fluent\.(trace|debug|info|warn|error|fatal)$/;
const NOTHING = Buffer.alloc(0);

export default defineFilter({
  type: "concat",
  summary: "Joins a message that was split over several events, such as a stack trace or a long container line.",
  params,
  create(values, context) {
    const mode = chooseMode(values, context);
    const joiner = new Joiner(values, context, mode);
    const { held, key } = joiner;
    return {
      start: () => held.start(),
      stop: () => held.drain(),
      filter(batch, transit) {
        if (OWN_LOG.test(batch.tag)) return batch;
        const nothing = new Batch(batch.tag, 0, NOTHING);
        if (!held.admits(batch, transit)) return nothing;
        joiner.transit = transit;
        for (const event = batch.cursor(); event.next(); ) {
          try {
            const text = key.find(event.bytes, event.record);
            if (text < 0 || !mode.take(joiner, event, text)) held.into.addEvent(event);
          } catch (error) {
            transit.reject(event, error);
          }
        }
        // Earlier lines must follow the receipt of the joined events alone. This batch's own receipt also waits
        // for the lines that it leaves behind, and so on without end.
        held.send(batch, batch.tag, transit.onward, transit);
        return nothing;
      },
    };
  },
});
