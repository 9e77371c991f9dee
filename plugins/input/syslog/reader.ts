import { type Context, FieldKey, FieldPath, isNumber, ParseError, type Parser, readNumber } from "fluentd-ts/plugin";
import { ParsedEvents } from "../../common/formats/parsed-events.js";
import { dropUnparsed, type MessageReader } from "../../common/streams/messages.js";
import { Outlet } from "../../common/streams/outlet.js";

const FACILITIES = [
  ..."kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert at".split(" "),
  ...Array.from({ length: 8 }, (_, number) => `local${number}`),
];
const SEVERITIES = "emerg alert crit err warn notice info debug".split(" ");
const PRIORITY = FieldPath.ofKey("pri");
const UNMATCHED_LINE = new FieldKey("unmatched_line");
const [OPEN, CLOSE] = Buffer.from("<>");

export interface SyslogSettings {
  readonly tag: string;
  readonly parse: Parser;
  readonly severity_key: string | undefined;
  readonly facility_key: string | undefined;
  readonly emit_unmatched_lines: boolean;
}

const keyOf = (name: string | undefined): FieldKey | undefined => (name === undefined ? undefined : new FieldKey(name));

export class SyslogReader implements MessageReader {
  readonly outlet: Outlet;
  private readonly parsed = new ParsedEvents();
  private readonly severityKey: FieldKey | undefined;
  private readonly facilityKey: FieldKey | undefined;
  /** By priority. As in Fluentd, an unknown facility has an empty name. */
  private readonly tags: string[];

  /** With `parsesPriority`, the parser gets whole messages and puts the priority into the field `pri`. */
  constructor(
    private readonly settings: SyslogSettings,
    private readonly parsesPriority: boolean,
    context: Context,
  ) {
    this.outlet = new Outlet(context);
    this.severityKey = keyOf(settings.severity_key);
    this.facilityKey = keyOf(settings.facility_key);
    this.tags = [...FACILITIES, ""].flatMap((name) => SEVERITIES.map((level) => `${settings.tag}.${name}.${level}`));
  }

  read(bytes: Buffer, start: number, end: number, added?: Buffer): void {
    let failure: unknown;
    try {
      if (this.parse(bytes, start, end, added)) return;
      failure = this.parsed.failure;
    } catch (error) {
      failure = error;
    }
    const { outlet, settings } = this;
    if (!settings.emit_unmatched_lines) {
      dropUnparsed(outlet, failure, bytes, start, end);
      return;
    }
    const { into } = outlet;
    outlet.useTag(`${settings.tag}.unmatched`);
    into.begin();
    into.out.packMapHeader(1);
    into.out.append(UNMATCHED_LINE.packed);
    into.out.packSpan(bytes, start, end);
    if (added) into.mergeFields(added, 0, added.length);
    into.end();
  }

  private parse(bytes: Buffer, start: number, end: number, added: Buffer | undefined): boolean {
    const { parsed } = this;
    let priority = 0;
    let text = start;
    if (!this.parsesPriority) {
      for (text++; text < end && bytes[text] >= 0x30 && bytes[text] <= 0x39; text++) {
        priority = Math.min(priority * 10 + bytes[text] - 0x30, 2 ** 30);
      }
      if (bytes[start] !== OPEN || text === start + 1 || text >= end || bytes[text++] !== CLOSE) {
        throw new ParseError("it does not begin with a priority such as <14>");
      }
    }
    const understood = parsed.parse(this.settings.parse, bytes, text, end, this.outlet.into);
    while (parsed.next()) this.addEvent(this.parsesPriority ? this.parsedPriority() : priority, added);
    return understood;
  }

  private parsedPriority(): number {
    const { bytes, record } = this.parsed.event;
    const at = PRIORITY.find(bytes, record);
    if (at < 0 || !isNumber(bytes, at)) throw new ParseError('the field "pri" is not a number');
    return readNumber(bytes, at);
  }

  private addEvent(priority: number, added: Buffer | undefined): void {
    const { outlet, severityKey, facilityKey } = this;
    const { into } = outlet;
    const facility = Math.min(priority >> 3, FACILITIES.length);
    const severity = priority & 7;
    outlet.useTag(this.tags[8 * facility + severity]);
    this.parsed.beginCopy(into);
    if (this.parsesPriority) into.removeField(PRIORITY);
    if (severityKey) into.setField(severityKey, SEVERITIES[severity]);
    if (facilityKey) into.setField(facilityKey, FACILITIES[facility]);
    if (added) into.mergeFields(added, 0, added.length);
    into.end();
  }
}
