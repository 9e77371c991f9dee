import { parseArgs } from "node:util";
import { VERSION } from "../../daemon/version.js";
import { Batch } from "../../event/batch.js";
import { Writer } from "../../event/codec/writer.js";
import { messageOf } from "../../log/errors.js";
import { parseTime } from "../../time/parse.js";
import { type RecordReader, recordReader } from "./records.js";
import { Sender } from "./sender.js";

const USAGE = `Usage: fluent-cat [options] <tag>
Sends the records on standard input to a forward or unix input.

  -p, --port PORT         (24224)
  -h, --host HOST         (127.0.0.1)
  -u, --unix              use a Unix socket
  -s, --socket PATH       that socket ($FLUENT_SOCKET, or /var/run/fluent/fluent.sock)
  -f, --format FORMAT     json (a line each, the default), msgpack or none
      --json, --msgpack, --none
      --message-key KEY   the field for a line of the format none (message)
      --time-as-integer   send whole seconds, for Fluentd v0.12
      --retry-limit N     further attempts to connect, a second apart (5)
      --event-time TIME   the time of every event, in place of the present`;

const FORMAT_FLAGS = ["json", "msgpack", "none"];

interface Events {
  readonly tag: string;
  readonly read: RecordReader;
  writeTime(out: Writer): void;
}

function timeWriter(written: string | undefined, asInteger = false): Events["writeTime"] {
  const fixed = written === undefined ? undefined : parseTime(written);
  if (written !== undefined && !fixed) throw new Error(`--event-time: "${written}" is not a time`);
  return (out) => {
    const now = Date.now();
    const { seconds, nanos } = fixed ?? { seconds: Math.floor(now / 1000), nanos: (now % 1000) * 1e6 };
    if (asInteger) out.packInteger(seconds);
    else out.packTime(seconds, nanos);
  };
}

/** Sends the whole records in `bytes`, also those before a bad one, and returns the rest. */
async function sendRecords(
  { tag, read, writeTime }: Events,
  sender: Sender,
  bytes: Buffer,
  last: boolean,
): Promise<Buffer> {
  const out = new Writer();
  let count = 0;
  try {
    const used = read(bytes, last, (source, start, end) => {
      out.packArrayHeader(2);
      writeTime(out);
      out.copy(source, start, end);
      count++;
    });
    return bytes.subarray(used);
  } finally {
    if (count > 0) await sender.send(new Batch(tag, count, out.take()));
  }
}

function wholeNumber(flag: string, text: string): number {
  if (!/^\d+$/.test(text)) throw new Error(`--${flag}: "${text}" is not a whole number`);
  return Number(text);
}

async function main(): Promise<void> {
  const { values, positionals, tokens } = parseArgs({
    allowPositionals: true,
    tokens: true,
    options: {
      port: { type: "string", short: "p", default: "24224" },
      host: { type: "string", short: "h", default: "127.0.0.1" },
      unix: { type: "boolean", short: "u" },
      socket: { type: "string", short: "s", default: process.env.FLUENT_SOCKET ?? "/var/run/fluent/fluent.sock" },
      format: { type: "string", short: "f" },
      json: { type: "boolean" },
      msgpack: { type: "boolean" },
      none: { type: "boolean" },
      "message-key": { type: "string", default: "message" },
      "time-as-integer": { type: "boolean" },
      "retry-limit": { type: "string", default: "5" },
      "event-time": { type: "string" },
      help: { type: "boolean" },
      version: { type: "boolean" },
    },
  });
  if (values.help || values.version) return console.log(values.help ? USAGE : `fluent-cat ${VERSION}`);
  if (positionals.length !== 1) throw new Error(`one tag is needed\n${USAGE}`);
  const chosen = tokens
    .filter((token) => token.kind === "option")
    .findLast(({ name }) => name === "format" || FORMAT_FLAGS.includes(name));
  const events = {
    tag: positionals[0],
    read: recordReader(chosen?.value ?? chosen?.name ?? "json", values["message-key"]),
    writeTime: timeWriter(values["event-time"], values["time-as-integer"]),
  };
  const target = values.unix ? { path: values.socket } : { host: values.host, port: wholeNumber("port", values.port) };
  const sender = new Sender(target, wholeNumber("retry-limit", values["retry-limit"]));
  try {
    let rest: Buffer = Buffer.alloc(0);
    for await (const piece of process.stdin)
      rest = await sendRecords(events, sender, Buffer.concat([rest, piece]), false);
    await sendRecords(events, sender, rest, true);
  } finally {
    await sender.close();
  }
}

await main().catch((error) => {
  console.error(`fluent-cat: ${messageOf(error)}`);
  process.exitCode = 1;
});
