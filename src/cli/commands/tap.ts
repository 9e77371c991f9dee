import { jsonLines } from "../../admin/shared/lines.js";
import type { TapLine, TappedEvent } from "../../admin/shared/status.js";
import { TAP_LIMITS } from "../../admin/shared/tap-limits.js";
import { bytes, counted } from "../../admin/shared/units.js";
import { handleSignals } from "../../daemon/signals.js";
import { ADMIN_FLAGS, AdminClient } from "./admin-client.js";
import { defineCommand, UsageError } from "./command.js";
import { printable, type Terminal } from "./terminal.js";

const REMARK_INTERVAL_MS = 1000;
const LONGEST_WAIT = 2 ** 31 - 1;

/** The escapes of `printable` are JSON's too. The record goes in as text, so that no number is rounded. */
function asJson({ record, cutFrom, ...rest }: TappedEvent): string {
  if (cutFrom !== undefined) return printable(JSON.stringify({ ...rest, recordStart: record, recordBytes: cutFrom }));
  return printable(`${JSON.stringify(rest).slice(0, -1)},"record":${record}}`);
}

function asText({ time, tag, plugin, record, cutFrom, error }: TappedEvent, terminal: Terminal): string {
  return [
    terminal.paint("dim", printable(`${time.replace(/\d{6}Z$/, "Z")} [${plugin}]`)),
    terminal.paint("cyan", printable(tag)),
    printable(record),
    ...(cutFrom === undefined ? [] : [terminal.paint("yellow", `... (${bytes(cutFrom)} in all)`)]),
    ...(error === undefined ? [] : [terminal.paint("red", printable(`error: ${error}`))]),
  ].join(" ");
}

export default defineCommand({
  operands: "[PATTERN]",
  about: "Shows a sample of the events with these tags (default: **) in a running daemon, as its inputs emit them.",
  flags: {
    at: { value: "PLUGIN", doc: "after this input or filter, or into this output; an @id or a name from top" },
    before: { doc: "before the filter of --at" },
    errors: { doc: "the events that fail, with their errors" },
    unmatched: { doc: "the events that no <match> takes" },
    count: { short: "n", value: "N", default: `${TAP_LIMITS.count.usual}`, doc: "end after this many events" },
    seconds: { short: "s", value: "N", doc: "end after this long" },
    rate: { value: "N", default: `${TAP_LIMITS.rate.usual}`, doc: "the most events a second; the rest are skipped" },
    bytes: { value: "N", default: `${TAP_LIMITS.bytes.usual}`, doc: "the most that is shown of one record" },
    json: { doc: "print a JSON object a line" },
    ...ADMIN_FLAGS,
  },
  examples: ["fluentd-ts tap 'app.**'", "fluentd-ts tap --at parse_json --before -n 5", "fluentd-ts tap --errors"],
  async run({ flags, operands: [pattern = "**"], terminal }) {
    const [point, second] = (["before", "errors", "unmatched"] as const).filter((name) => flags[name]);
    if (second) throw new UsageError(`--${point} and --${second} exclude each other`);
    const seconds = Number(flags.seconds ?? Infinity);
    if (!(seconds > 0)) throw new UsageError("--seconds must be a number above 0");
    const query = new URLSearchParams({ pattern, count: flags.count, rate: flags.rate, bytes: flags.bytes });
    if (point) query.set("point", point);
    if (flags.at) query.set("plugin", flags.at);
    const response = await new AdminClient(flags).open(`api/tap?${query}`, "application/x-ndjson");

    let failure: string | undefined = "the connection to the daemon was lost";
    const stop = (): void => {
      failure = undefined;
      response.destroy();
    };
    handleSignals({ SIGINT: stop, SIGTERM: stop, SIGHUP: stop, SIGQUIT: stop });
    setTimeout(stop, Math.min(seconds * 1000, LONGEST_WAIT));
    let shown = 0;
    let skipped = 0;
    let told = { skipped, at: performance.now() };
    const take = (line: TapLine): void => {
      if ("watching" in line) terminal.remark(printable(`Watching ${line.watching}.`));
      else if ("end" in line) failure = line.complete ? undefined : printable(line.end);
      else if ("event" in line) {
        terminal.print(flags.json ? asJson(line.event) : asText(line.event, terminal));
        shown++;
      } else {
        skipped = line.skipped;
        if (skipped === told.skipped || performance.now() - told.at < REMARK_INTERVAL_MS) return;
        terminal.remark(`(${counted(skipped - told.skipped, "event")} skipped)`);
        told = { skipped, at: performance.now() };
      }
    };
    const split = jsonLines<TapLine>();
    try {
      for await (const piece of response) {
        for (const line of split(piece)) take(line);
        await terminal.drained();
      }
    } catch (error) {
      if (error instanceof SyntaxError) throw error;
    }
    terminal.remark(`${counted(shown, "event")} shown, ${skipped.toLocaleString("en-US")} skipped.`);
    if (failure) throw new Error(failure);
    return 0;
  },
});
