import { defineOutput } from "fluentd-ts/plugin";
import { Collector } from "./collector.js";
import { LANGUAGES } from "./languages.js";
import { params } from "./params.js";
import { TraceState } from "./trace-state.js";

/** An interval of 0 means the next check here, while it would switch the timeout off. */
const SHORTEST_INTERVAL = 0.5;

export default defineOutput({
  type: "detect_exceptions",
  summary: "Joins the lines of each stack trace into one event, and emits all events again under a shorter tag.",
  params,
  create(values, context) {
    const steps = (values.languages.length > 0 ? values.languages : ["all"]).flatMap(
      (name) =>
        LANGUAGES.get(name.toLowerCase()) ??
        context.refuse(`unknown language "${name}"; expected ${[...LANGUAGES.keys()].join(", ")}`, "languages"),
    );
    const interval = values.multiline_flush_interval > 0 ? values.multiline_flush_interval : SHORTEST_INTERVAL;
    const idle = TraceState.idle(new Set(steps));
    const collector = new Collector({ ...values, multiline_flush_interval: interval }, idle, context);
    const { held } = collector;
    return {
      start: () => held.start(),
      drain: () => held.drain(),
      stop: () => held.drain(),
      process(batch, transit) {
        if (!held.admits(batch, transit)) return;
        for (const event = batch.cursor(); event.next(); ) {
          try {
            collector.take(event);
          } catch (error) {
            transit.reject(event, error);
          }
        }
        held.send(batch, collector.newTag(batch.tag), context, transit);
      },
    };
  },
});
