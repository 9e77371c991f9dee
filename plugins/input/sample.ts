import {
  BatchBuilder,
  boolean,
  defineInput,
  FieldKey,
  integer,
  packed,
  paramType,
  parseJson,
  string,
} from "fluentd-ts/plugin";
import { storageSection } from "fluentd-ts/plugin/storage";

const TICKS_PER_SECOND = 10;
const COUNTER = "auto_increment_value";

const records = paramType("hash", (text) => {
  const parsed = parseJson(text);
  const all = Array.isArray(parsed) ? parsed : [parsed];
  if (all.length === 0 || !all.every((record) => record instanceof Map))
    throw new Error("expected a JSON object or an array of them");
  return all.map(packed);
});

export default defineInput({
  type: "sample",
  summary: "Makes up events, for trying out a configuration.",
  params: {
    tag: string({ doc: "The tag of the events." }),
    size: integer({ default: 1, min: 1, doc: "How many events are made at a time." }),
    rate: integer({ default: 1, min: 0, doc: "How many times a second events are made." }),
    auto_increment_key: string({ optional: true, doc: "A field that numbers the events from 0." }),
    sample: records({
      alias: "dummy",
      optional: true,
      doc: 'The records, used in turn. Defaults to `{"message":"sample"}`.',
    }),
    reuse_record: boolean({
      default: false,
      doc: "Records are never changed in place, so both settings give the same events.",
    }),
    suspend: boolean({
      default: false,
      ignored: "use <storage> to keep the counter",
      doc: "An old switch that Fluentd ignores too.",
    }),
    storage: storageSection(),
  },
  create({ tag, size, rate, auto_increment_key, sample = [packed({ message: "sample" })], storage }, context) {
    const counterKey = auto_increment_key === undefined ? undefined : new FieldKey(auto_increment_key);
    const events = new BatchBuilder();
    let made = 0;
    let ticks = 0;

    async function tick(): Promise<void> {
      const times = Math.ceil(((ticks + 1) * rate) / TICKS_PER_SECOND) - Math.ceil((ticks * rate) / TICKS_PER_SECOND);
      ticks = (ticks + 1) % TICKS_PER_SECOND;
      if (times === 0) return;
      let counter = Number(storage.get(COUNTER) ?? -1);
      for (let i = 0; i < times * size; i++) {
        events.begin();
        events.out.append(sample[made++ % sample.length]);
        if (counterKey) events.setField(counterKey, ++counter);
        events.end();
      }
      if (counterKey) storage.put(COUNTER, counter);
      const batch = events.finish(tag);
      await context
        .emit(batch)
        .accepted.catch((error) => context.drop(batch.count, "refused", "sample events were refused", { error }));
    }

    return { start: () => context.every(1 / TICKS_PER_SECOND, tick) };
  },
});
