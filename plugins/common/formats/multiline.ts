import { type BatchBuilder, boolean, type Parser, packed } from "fluentd-ts/plugin";
import type { RecordRules } from "fluentd-ts/plugin/parsing";
import type { RubyRegexp } from "fluentd-ts/plugin/regexp";
import { Captures } from "./captures.js";
import { Outcome } from "./records.js";

const UNMATCHED_KEY = packed("unmatched_line");

export const unmatchedLines = boolean({
  default: false,
  doc: "Whether text that does not match becomes an event with the field `unmatched_line`.",
});

interface Patterns {
  readonly event: RubyRegexp;
  readonly firstLine: RubyRegexp | undefined;
  /** Whether text that does not match becomes an event too. */
  readonly keepsUnmatched: boolean;
}

function addUnmatched(bytes: Buffer, start: number, end: number, into: BatchBuilder): void {
  into.begin();
  into.out.packMapHeader(1);
  into.out.append(UNMATCHED_KEY);
  into.out.packSpan(bytes, start, end);
  into.end();
}

/** Makes an event of each match in a text, one after the other. */
export function multilineParser({ event, firstLine, keepsUnmatched }: Patterns, rules: RecordRules): Parser {
  const captures = new Captures(event, rules);
  return rules.timed({
    multiline: firstLine ? { startsEvent: (bytes, start, end) => firstLine.match(bytes, start, end) } : {},
    parse(bytes, start, end, into) {
      const outcome = new Outcome();
      let at = start;
      do {
        // An empty match would be found again and again.
        if (!event.match(bytes, at, end) || (event.offsets[1] === at && at < end && bytes[at] !== 0x0a)) {
          if (keepsUnmatched) addUnmatched(bytes, at, end, into);
          else outcome.matched = false;
          break;
        }
        at = event.offsets[1];
        try {
          captures.add(bytes, into);
        } catch (error) {
          into.cancel();
          outcome.fail(error);
        }
        if (at < end && bytes[at] === 0x0a) at++;
      } while (at < end);
      return outcome.result();
    },
  });
}
