import { type BatchBuilder, boolean, defineParser, oneOf, string, type Values, type Writer } from "fluentd-ts/plugin";
import { findByte, packLeadingInteger, parserParams, RecordRules } from "fluentd-ts/plugin/parsing";
import { createTimeParser, type TimeParser } from "fluentd-ts/plugin/time";
import { ignoredValueParams } from "../../common/formats/ignored.js";
import { withoutLineEnd } from "../../common/formats/lines.js";
import { rfc3164ByPattern, rfc3164ByWords, rfc5424ByPattern, rfc5424ByWords } from "./bodies.js";
import { type BodyReader, isDigit, Message, type Part, SPACE, skipDigits, skipSpaces } from "./message.js";

const RFC3164_TIME = "%b %d %H:%M:%S";
const WHOLE_SECONDS = "%Y-%m-%dT%H:%M:%S%z";

const declarations = {
  with_priority: boolean({ default: false, doc: "Whether lines begin with a priority such as `<14>`." }),
  message_format: oneOf(["rfc3164", "rfc5424", "auto"], {
    default: "rfc3164",
    doc: "The layout of lines; `auto` tells them apart by the version after the priority.",
  }),
  rfc5424_time_format: string({ default: "%Y-%m-%dT%H:%M:%S.%L%z", doc: "The layout of the time in RFC 5424 lines." }),
  parser_engine: oneOf(["regexp", "string"], {
    default: "regexp",
    alias: "parser_type",
    doc: "Which of Fluentd's two readings of irregular lines applies; `string` splits at spaces and checks less.",
  }),
  support_colonless_ident: boolean({
    default: true,
    doc: "With the `string` engine, whether the word after the host is the ident even without a colon.",
  }),
  ...parserParams({ time_format: RFC3164_TIME }),
  ...ignoredValueParams,
  time_key: string({ default: "time", doc: "The field that holds the time.", ignored: "the time has a fixed place" }),
};

type Settings = Values<typeof declarations>;

interface Dialect {
  readonly versioned: boolean;
  /** How many words the time has. */
  readonly timeWords: number;
  readonly time: TimeParser;
  readonly readBody: BodyReader;
}

function dialectOf(settings: Settings, versioned: boolean, time_format: string): Dialect {
  const byWords = settings.parser_engine === "string";
  const rfc3164 = byWords ? rfc3164ByWords(settings.support_colonless_ident) : rfc3164ByPattern;
  const rfc5424 = byWords ? rfc5424ByWords : rfc5424ByPattern;
  const time_format_fallbacks = [...settings.time_format_fallbacks, ...(versioned ? [WHOLE_SECONDS] : [])];
  const time_type = settings.time_type === "string" && versioned ? "mixed" : settings.time_type;
  return {
    versioned,
    timeWords: time_format.split(/ +/).length,
    time: createTimeParser({ ...settings, time_type, time_format, time_format_fallbacks }),
    readBody: versioned ? rfc5424 : rfc3164,
  };
}

/** Past a priority such as `<14>`, or -1. */
function skipPriority(bytes: Buffer, start: number, end: number): number {
  if (start === end || bytes[start] !== 0x3c) return -1;
  const close = skipDigits(bytes, start + 1, Math.min(end, start + 4));
  return close > start + 1 && close < end && bytes[close] === 0x3e ? close + 1 : -1;
}

function hasVersion(bytes: Buffer, start: number, end: number): boolean {
  const at = skipPriority(bytes, start, end);
  return at >= 0 && at < end && isDigit(bytes[at]) && bytes[at] !== 0x30;
}

function packWithout(bytes: Buffer, part: Part, omit: (bytes: Buffer, at: number) => boolean, out: Writer): void {
  const header = out.beginString();
  for (let at = part.start; at < part.end; at++) if (!omit(bytes, at)) out.byte(bytes[at]);
  out.endString(header);
}

const isRepeatedSpace = (bytes: Buffer, at: number): boolean => bytes[at] === SPACE && bytes[at + 1] === SPACE;
const isBackslash = (bytes: Buffer, at: number): boolean => bytes[at] === 0x5c;

class SyslogReader {
  private readonly found = new Message();
  private readonly byWords: boolean;

  constructor(
    private readonly settings: Settings,
    private readonly rules: RecordRules,
  ) {
    this.byWords = settings.parser_engine === "string";
  }

  /** The fields in the order in which Fluentd's engine writes them. */
  orderFor({ versioned }: Dialect): Part[] {
    const { pri, time, host, ident, pid, msgid, extradata, message } = this.found;
    const kept = this.rules.keepsTime ? [time] : [];
    if (!this.byWords) return [pri, ...kept, host, ident, pid, msgid, extradata, message];
    if (!versioned) return [host, pri, ident, pid, message, ...kept];
    return [host, ident, pid, msgid, pri, extradata, message, ...kept];
  }

  read(bytes: Buffer, start: number, end: number, dialect: Dialect): boolean {
    const { found } = this;
    found.clear();
    let at = start;
    if (this.settings.with_priority) {
      at = skipPriority(bytes, start, end);
      if (at < 0) return false;
      found.pri.set(start + 1, at - 1);
    }
    if (this.settings.with_priority && dialect.versioned) {
      const version = at;
      at = skipDigits(bytes, version, Math.min(end, version + 3));
      if (at === version || at === end || bytes[at++] !== SPACE) return false;
    }
    const time = at;
    for (let i = 0; i < dialect.timeWords; i++) at = findByte(bytes, skipSpaces(bytes, at, end), end, SPACE);
    found.time.set(time, at);
    return at < end && dialect.readBody(bytes, at + 1, end, found);
  }

  add(bytes: Buffer, { time, versioned }: Dialect, order: Part[], into: BatchBuilder): void {
    const { found, rules, byWords } = this;
    const { out } = into;
    // RFC 5424 lets a sender without a clock write a dash.
    if (versioned && found.time.end === found.time.start + 1 && bytes[found.time.start] === 0x2d) {
      rules.begin(into);
    } else {
      time.parse(bytes, found.time.start, found.time.end);
      into.beginAt(time.seconds, time.nanos);
    }
    out.beginMap();
    let count = 0;
    for (const part of order) {
      if (part.start < 0) continue;
      count++;
      out.append(part.key);
      if (part === found.pri) packLeadingInteger(bytes, part.start, part.end, out);
      else if (part === found.time && !byWords) packWithout(bytes, part, isRepeatedSpace, out);
      else if (part === found.extradata && byWords) packWithout(bytes, part, isBackslash, out);
      else part.pack(bytes, out);
    }
    out.setCount(into.record, count);
    into.end();
  }
}

export default defineParser({
  type: "syslog",
  summary: "Reads syslog lines in the layout of RFC 3164 or RFC 5424.",
  params: declarations,
  create(params, context) {
    const rules = new RecordRules(params, context);
    const reader = new SyslogReader(params, rules);
    const { message_format: layout, time_format = RFC3164_TIME } = params;
    const overridden = layout === "rfc5424" && context.given("time_format");
    const [rfc3164, rfc5424] = [
      dialectOf(params, false, time_format),
      dialectOf(params, true, overridden ? time_format : params.rfc5424_time_format),
    ].map((dialect) => ({ dialect, order: reader.orderFor(dialect) }));
    return rules.timed({
      parse(bytes, start, end, into) {
        const versioned = layout === "auto" ? hasVersion(bytes, start, end) : layout === "rfc5424";
        const { dialect, order } = versioned ? rfc5424 : rfc3164;
        if (!reader.read(bytes, start, withoutLineEnd(bytes, start, end), dialect)) return false;
        reader.add(bytes, dialect, order, into);
        return true;
      },
    });
  },
});
