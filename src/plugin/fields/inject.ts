import { hostname as systemHostname } from "node:os";
import type { Section, Values } from "../../config/declaration.js";
import { oneOf, string } from "../../config/param-types.js";
import { section } from "../../config/section-types.js";
import type { EventCursor } from "../../event/batch.js";
import { BatchBuilder } from "../../event/builder.js";
import { packed, type Writer } from "../../event/codec/writer.js";
import { FieldKey } from "../../event/field.js";
import { createTimeFormatter } from "../time/formatter.js";
import { adviseOnUnusedFormat, sectionTimeParams } from "./time-params.js";

export interface Injector {
  /** @internal */
  readonly addsNothing?: true;
  /** The event with the injected fields, valid until the next call. Without any, it is `event` itself. */
  apply(event: EventCursor): EventCursor;
}

const params = {
  hostname_key: string({ optional: true, doc: "The field that gets the host name." }),
  hostname: string({ optional: true, doc: "The host name to write in place of this machine's." }),
  worker_id_key: string({ optional: true, doc: "The field that gets the number of the worker." }),
  tag_key: string({ optional: true, doc: "The field that gets the tag." }),
  time_key: string({ optional: true, doc: "The field that gets the event's time." }),
  time_type: oneOf(["float", "unixtime", "unixtime_millis", "unixtime_micros", "unixtime_nanos", "string"], {
    default: "float",
    doc: "Whether the time is seconds with a fraction, an integer in the named unit, or text in `time_format`.",
  }),
  ...sectionTimeParams,
};

type WriteValue = (event: EventCursor, out: Writer) => void;

function timeWriter(settings: Values<typeof params>): WriteValue {
  switch (settings.time_type) {
    case "float":
      return (event, out) => out.packFloat((event.seconds * 1e6 + Math.floor(event.nanos / 1e3)) / 1e6);
    case "unixtime":
      return (event, out) => out.packInteger(event.seconds);
    case "unixtime_millis":
      return (event, out) => out.packInteger(event.seconds * 1e3 + Math.floor(event.nanos / 1e6));
    case "unixtime_micros":
      return (event, out) => out.packInteger(event.seconds * 1e6 + Math.floor(event.nanos / 1e3));
    case "unixtime_nanos":
      return (event, out) => out.packBigInteger(BigInt(event.seconds) * 1_000_000_000n + BigInt(event.nanos));
    case "string": {
      const formatter = createTimeFormatter({ ...settings, time_type: "string" });
      return (event, out) => {
        const header = out.beginString();
        formatter.write(event.seconds, event.nanos, out);
        out.endString(header);
      };
    }
  }
}

function constant(value: string | number): WriteValue {
  const bytes = packed(value);
  return (_, out) => out.append(bytes);
}

function createInjector(settings: Values<typeof params>): Injector {
  const fields: { key: FieldKey; write: WriteValue }[] = [];
  const add = (name: string | undefined, writer: () => WriteValue): void => {
    if (name !== undefined) fields.push({ key: new FieldKey(name), write: writer() });
  };
  add(settings.hostname_key, () => constant(settings.hostname ?? systemHostname()));
  add(settings.worker_id_key, () => constant(Number(process.env.SERVERENGINE_WORKER_ID ?? 0)));
  add(settings.tag_key, () => (event, out) => out.packString(event.tag));
  add(settings.time_key, () => timeWriter(settings));
  if (fields.length === 0) return { apply: (event) => event, addsNothing: true };
  const copy = new BatchBuilder();
  return {
    apply(event) {
      copy.clear();
      copy.beginCopy(event);
      for (const { key, write } of fields) {
        copy.beginField(key);
        write(event, copy.out);
        copy.endField(key);
      }
      return copy.peek(event.tag);
    },
  };
}

export const injectSection = (): Section<Injector> =>
  section({
    name: "inject",
    doc: "Fields to add to each record: host name, worker, tag and time.",
    params,
    build(settings, element, scope) {
      adviseOnUnusedFormat(settings, element, scope);
      return createInjector(settings);
    },
  });
