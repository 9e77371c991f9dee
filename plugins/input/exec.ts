import { type Context, defineInput, duration, oneOf, string } from "fluentd-ts/plugin";
import { processes } from "fluentd-ts/plugin/process";
import { commandOutputs, outputParams } from "../common/exec/output.js";
import { commandExtract, inputParse } from "../common/exec/sections.js";

/** Encodings whose bytes are used as they are. */
const UNCHANGED = /^(utf-?8|ascii-8bit|binary|(us-)?ascii|locale|external|filesystem)$/i;

const LINE_END = Buffer.from("\n");

type Decoder = (bytes: Buffer) => Buffer;

/** Returns what makes the decoder for one run of the command. */
async function decodersFor(encoding: string | undefined, context: Context): Promise<() => Decoder> {
  if (encoding === undefined || UNCHANGED.test(encoding)) return () => (bytes) => bytes;
  const { default: iconv } = await import("iconv-lite");
  if (!iconv.encodingExists(encoding)) context.refuse(`unknown encoding name - ${encoding}`, "encoding");
  return () => {
    const decoder = iconv.getDecoder(encoding);
    return (bytes) => Buffer.from(decoder.write(bytes));
  };
}

export default defineInput({
  type: "exec",
  summary: "Runs a command, once or at intervals, and makes events of what it prints.",
  patient: true,
  params: {
    command: string({ doc: "The shell command line." }),
    connect_mode: oneOf(["read", "read_with_stderr"], {
      default: "read",
      doc: "Whether the command's standard error is logged, or parsed with its output.",
    }),
    tag: string({ optional: true, doc: "The tag of events that have none from `<extract>`." }),
    run_interval: duration({
      optional: true,
      min: 0.001,
      doc: "The time before and between runs; without it, the command runs once, at the start.",
    }),
    command_timeout: duration({ optional: true, min: 0.001, doc: "How long a run may take before it is stopped." }),
    encoding: string({ optional: true, doc: "The encoding of the output, which is converted to UTF-8." }),
    ...outputParams,
    parse: inputParse,
    extract: commandExtract,
  },
  async create(params, context) {
    const { log, stopping } = context;
    const newOutput = commandOutputs(params, context);
    const newDecoder = await decodersFor(params.encoding, context);
    const children = processes(context);
    const command = params.connect_mode === "read" ? params.command : `exec 2>&1; ${params.command}`;
    let running: Promise<void> | undefined;

    async function run(): Promise<void> {
      const output = newOutput();
      const decode = newDecoder();
      const child = await children.start({
        command,
        output: (bytes) => output.data(decode(bytes)),
        timeout: params.command_timeout,
        signal: stopping,
      });
      const exit = await child.ended;
      if (!exit.ok && !stopping.aborted)
        log.warn("the command failed", { pid: child.pid, cause: `it ${exit.description}` });
      await output.end(exit);
    }

    function runUnlessBusy(): void {
      if (running) log.warn("previous child process is still running. skipped.", { interval: params.run_interval });
      running ??= run()
        .catch((error) => log.error("cannot run the command", { error }))
        .finally(() => {
          running = undefined;
        });
    }

    return {
      start: () => (params.run_interval ? context.every(params.run_interval, runUnlessBusy) : runUnlessBusy()),
      stop: () => running,
      sample() {
        const output = newOutput();
        const decode = newDecoder();
        return {
          take(line) {
            void output.data(Buffer.concat([typeof line === "string" ? Buffer.from(line) : decode(line), LINE_END]));
            return false;
          },
          end: () => void output.end({ killed: false }),
        };
      },
    };
  },
});
