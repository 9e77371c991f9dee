import { freemem, loadavg } from "node:os";
import { BatchBuilder, defineInput, duration, string } from "fluentd-ts/plugin";

export default defineInput({
  type: "PLUGIN_TYPE",
  summary: "Reports the machine's load at an interval.",
  params: {
    tag: string({ doc: "The tag of the events." }),
    interval: duration({ default: 1, min: 0.01, doc: "The time between two events." }),
  },
  create({ tag, interval }, context) {
    const events = new BatchBuilder();

    async function report() {
      events.add({ load: loadavg()[0], free_bytes: freemem() });
      const batch = events.finish(tag);
      try {
        // Acknowledge to a sender after `accepted`; save a position after `safe`.
        await context.emit(batch).accepted;
      } catch (error) {
        context.drop(batch.count, "refused", "a report was refused", { error });
      }
    }

    // A dry run calls `create` too, so timers, sockets and files wait for `start`.
    return { start: () => context.every(interval, report) };
  },
});
