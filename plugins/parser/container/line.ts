import {
  contentStart,
  FieldKey,
  isText,
  jsonToPack,
  nestingError,
  skipJsonSpace,
  skipValue,
  TOO_DEEP,
  Writer,
} from "fluentd-ts/plugin";
import { startsWith } from "fluentd-ts/plugin/parsing";
import type { TimeParser } from "fluentd-ts/plugin/time";
import { CriLine } from "../../common/formats/cri-line.js";

const LOG = new FieldKey("log");
const STREAM = new FieldKey("stream");
const TIME = new FieldKey("time");
const STDOUT = new FieldKey("stdout");
const STDERR = new FieldKey("stderr");

/** What an event has besides its text. */
export class Head {
  seconds = 0;
  nanos = 0;
  /** Keys and values as MessagePack, and how many pairs they are. */
  readonly fields = new Writer();
  count = 0;

  copyFrom({ seconds, nanos, fields, count }: Head): void {
    this.seconds = seconds;
    this.nanos = nanos;
    this.fields.clear();
    this.fields.copy(fields.bytes, 0, fields.length);
    this.count = count;
  }
}

/** The line last read, in either format. It is valid until the next is read. */
export class ContainerLine {
  readonly head = new Head();
  /** The text is `bytes` from `start` to `end`. */
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** Whether the text goes on in the next line of the same stream. */
  partial = false;
  stderr = false;
  private readonly cri = new CriLine();
  private readonly docker = new Writer();

  constructor(
    private readonly time: TimeParser,
    private readonly keepsTime: boolean,
    private readonly textKey: FieldKey,
  ) {}

  /** False when the line is in neither format; throws ParseError for a bad time. */
  read(bytes: Buffer, start: number, end: number): boolean {
    const { head, time } = this;
    head.fields.clear();
    head.count = 0;
    if (start === end) return false;
    if (!(bytes[start] === 0x7b ? this.readDocker(bytes, start, end) : this.readCri(bytes, start, end))) return false;
    head.seconds = time.seconds;
    head.nanos = time.nanos;
    return true;
  }

  private readCri(bytes: Buffer, start: number, end: number): boolean {
    const { cri, head } = this;
    if (!cri.split(bytes, start, end)) return false;
    const { timeEnd, streamEnd, tagEnd } = cri;
    this.stderr = startsWith(bytes, timeEnd + 1, streamEnd, STDERR.text);
    const stream = this.stderr ? STDERR : STDOUT;
    if (streamEnd - timeEnd - 1 !== stream.text.length) return false;
    if (!this.stderr && !startsWith(bytes, timeEnd + 1, streamEnd, STDOUT.text)) return false;
    // The tag is P or F, and a colon may add more.
    const flag = tagEnd === streamEnd + 2 || (tagEnd > streamEnd + 2 && bytes[streamEnd + 2] === 0x3a);
    this.partial = bytes[streamEnd + 1] === 0x50;
    if (!flag || (!this.partial && bytes[streamEnd + 1] !== 0x46)) return false;
    this.time.parse(bytes, start, timeEnd);
    head.fields.append(STREAM.packed);
    head.fields.append(stream.packed);
    head.count++;
    if (this.keepsTime) {
      head.fields.append(TIME.packed);
      head.fields.packSpan(bytes, start, timeEnd);
      head.count++;
    }
    this.bytes = bytes;
    this.start = Math.min(tagEnd + 1, end);
    this.end = end;
    return true;
  }

  private readDocker(line: Buffer, start: number, end: number): boolean {
    const { docker, head } = this;
    docker.clear();
    const after = jsonToPack(line, start, end, docker);
    if (after === TOO_DEEP) throw nestingError();
    if (after < 0 || skipJsonSpace(line, after, end) < end) return false;
    const { bytes, length } = docker;
    let log = -1;
    let time = -1;
    this.stderr = false;
    for (let key = contentStart(bytes, 0), next = key; key < length; key = next) {
      const value = skipValue(bytes, key);
      next = skipValue(bytes, value);
      if (LOG.isAt(bytes, key)) log = value;
      else if (TIME.isAt(bytes, key)) time = value;
      else if (STREAM.isAt(bytes, key)) this.stderr = STDERR.isAt(bytes, value);
      if (value === log || (value === time && !this.keepsTime) || this.textKey.isAt(bytes, key)) continue;
      head.fields.copy(bytes, key, next);
      head.count++;
    }
    if (log < 0 || time < 0 || !isText(bytes, log)) return false;
    this.time.parseValue(bytes, time);
    this.bytes = bytes;
    this.start = contentStart(bytes, log);
    this.end = skipValue(bytes, log);
    // Docker keeps the line end in the text, and so shows a partial line by its absence.
    this.partial = this.end === this.start || bytes[this.end - 1] !== 0x0a;
    if (!this.partial) this.end--;
    return true;
  }
}
