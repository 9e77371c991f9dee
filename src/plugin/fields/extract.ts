import type { Section, Values } from "../../config/declaration.js";
import { boolean, oneOf, string } from "../../config/param-types.js";
import { section } from "../../config/section-types.js";
import type { BatchBuilder } from "../../event/builder.js";
import { readText } from "../../event/codec/read.js";
import { FieldPath } from "../../event/field.js";
import { createTimeParser } from "../time/parser.js";
import { adviseOnUnusedFormat, sectionTimeParams } from "./time-params.js";

/** Works on the open event of a builder; `reopen` what a parser has ended. */
export interface Extractor {
  readonly tagKey: string | undefined;
  readonly timeKey: string | undefined;
  /** The tag in the record, if it has one. */
  takeTag(event: BatchBuilder): string | undefined;
  /** Gives the event the time in its record, and says whether there was one. A bad one is a ParseError. */
  takeTime(event: BatchBuilder): boolean;
}

const params = {
  tag_key: string({ optional: true, doc: "The field that holds the tag." }),
  keep_tag_key: boolean({ default: false, doc: "Whether the tag's field stays in the record." }),
  time_key: string({ optional: true, doc: "The field that holds the event's time." }),
  keep_time_key: boolean({ default: false, doc: "Whether the time's field stays in the record." }),
  time_type: oneOf(["float", "unixtime", "string"], {
    default: "float",
    doc: "Whether the time is seconds with a fraction, whole seconds, or text in `time_format`.",
  }),
  ...sectionTimeParams,
};

const pathOf = (key: string | undefined): FieldPath | undefined =>
  key === undefined ? undefined : FieldPath.ofKey(key);

function createExtractor(settings: Values<typeof params>): Extractor {
  const tagPath = pathOf(settings.tag_key);
  const timePath = pathOf(settings.time_key);
  const time = createTimeParser(settings);
  return {
    tagKey: settings.tag_key,
    timeKey: settings.time_key,
    takeTag(event) {
      const at = tagPath?.find(event.out.bytes, event.record) ?? -1;
      if (!tagPath || at < 0) return undefined;
      const tag = readText(event.out.bytes, at);
      if (!settings.keep_tag_key) event.removeField(tagPath);
      return tag;
    },
    takeTime(event) {
      const at = timePath?.find(event.out.bytes, event.record) ?? -1;
      if (!timePath || at < 0) return false;
      time.parseValue(event.out.bytes, at);
      if (!settings.keep_time_key) event.removeField(timePath);
      event.setTime(time.seconds, time.nanos);
      return true;
    },
  };
}

export const extractSection = (): Section<Extractor> =>
  section({
    name: "extract",
    doc: "Fields of each record that give the event its tag and time.",
    params,
    build(settings, element, scope) {
      adviseOnUnusedFormat(settings, element, scope);
      return createExtractor(settings);
    },
  });
