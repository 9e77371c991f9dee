import { defineOutput, duration, EventCursor, type Formatter, integer, paramType, string } from "fluentd-ts/plugin";
import { processes } from "fluentd-ts/plugin/process";
import { commandFormatter } from "../../common/exec/format.js";
import { commandOutputs, outputParams } from "../../common/exec/output.js";
import { commandExtract, commandFormat, filterInject, filterParse } from "../../common/exec/sections.js";
import { nestedType } from "../../common/formats/nested-type.js";
import { Answers } from "./answers.js";
import { Input } from "./input.js";
import { Worker } from "./worker.js";

const USE_LABELS = "use @label instead for event routing";

const respawnCount = paramType("string", (text) => {
  if (text === "inf" || text === "-1") return Infinity;
  if (text === "none") return 0;
  if (!/^\d+$/.test(text)) throw new Error("expected none (or 0), inf (or -1), or a positive number");
  return Number(text);
});

function withoutPrefix(prefix: string | undefined, format: Formatter["format"]): Formatter["format"] {
  if (prefix === undefined) return format;
  const dotted = `${prefix}.`;
  const renamed = new EventCursor("", Buffer.alloc(0));
  return (event, out) => {
    if (!event.tag.startsWith(dotted)) return format(event, out);
    return format(Object.assign(renamed, event, { tag: event.tag.slice(dotted.length) }), out);
  };
}

export default defineOutput({
  type: "exec_filter",
  summary: "Streams events through a long-lived command, and routes what it prints as new events.",
  patient: true,
  resends: true,
  params: {
    command: string({ doc: "The shell command line." }),
    tag: string({ optional: true, doc: "The tag of events that have none from `<extract>`." }),
    remove_prefix: string({ optional: true, deprecated: USE_LABELS, doc: "Taken off the tag that the command gets." }),
    add_prefix: string({ optional: true, deprecated: USE_LABELS, doc: "Put before the tag that the command gives." }),
    num_children: integer({ default: 1, min: 1, doc: "How many copies of the command take chunks in turn." }),
    child_respawn: respawnCount({
      default: 0,
      doc: "How often each copy is started again after it ends: a number, `none` or `inf`.",
    }),
    command_timeout: duration({
      default: 270,
      min: 0.001,
      doc: "How long the command may refuse input, or stay silent after its input has ended, before it is stopped.",
    }),
    suppress_error_log_interval: duration({
      default: 0,
      doc: "How long Fluentd keeps quiet after an error.",
      ignored: "repeated log lines are always rate-limited",
    }),
    ...outputParams,
    inject: filterInject,
    format: commandFormat,
    parse: filterParse,
    extract: commandExtract,
  },
  buffer: { defaults: { flush_mode: "interval", flush_interval: "1" } },
  create(params, context) {
    const { command, add_prefix, command_timeout: timeout, child_respawn: respawns } = params;
    const answers = new Answers(context);
    const newOutput = commandOutputs(
      { ...params, tagPrefix: add_prefix && `${add_prefix}.`, emitter: answers },
      context,
    );
    const input = new Input(nestedType(context, "format") === "msgpack", context);
    const settings = { context, children: processes(context), command, timeout, input, answers, newOutput };
    const workers = Array.from({ length: params.num_children }, () => new Worker(settings, respawns));
    const finish = (): Promise<unknown> => Promise.all(workers.map((worker) => worker.finish()));
    let turn = 0;

    return {
      start: () => Promise.all(workers.map((worker) => worker.start())),
      drain: finish,
      stop: finish,
      close() {
        answers.close();
        input.close();
      },
      format: withoutPrefix(params.remove_prefix, commandFormatter(params.format, params.inject, context)),
      async write(chunk) {
        const healthy = workers.filter((worker) => worker.healthy);
        if (healthy.length === 0) throw new Error("no healthy child processes exist; see child_respawn");
        turn = (turn + 1) % healthy.length;
        const worker = healthy[turn];
        await worker.write(chunk);
        // Nothing else would end the child for events that another output gave up at its own stop.
        if (context.stopping.aborted) await worker.finish();
      },
    };
  },
});
