import { Batch, BatchBuilder, defineOutput, type EventCursor, FieldPath, string } from "fluentd-ts/plugin";
import { Branches } from "../common/delivery/branches.js";
import { commaList, createModifier, modifierParams } from "../common/records/modifier.js";
import { positionOf } from "../common/records/modifier-fields.js";

export default defineOutput({
  type: "record_modifier",
  summary: "Changes records as the filter of this name does, and emits them again under a new tag.",
  params: {
    tag: string({ doc: "The new tag; its Ruby placeholders see the changed record." }),
    ...modifierParams,
    remove_keys: string({ optional: true, doc: "Top-level fields to remove, separated by commas." }),
  },
  async create(params, context) {
    const modifier = await createModifier(params, commaList(params.remove_keys ?? "").map(FieldPath.ofKey), context);
    const tagExpression = await modifier.expander.compile(params.tag, positionOf("tag", context));
    const { script } = modifier.expander;
    const into = new BatchBuilder();
    const branches = new Branches(context);

    const tagOf = (modified: EventCursor): string => {
      if (!script || !tagExpression) return params.tag;
      // The expression may keep a part of the record, so it gets bytes that stay as they are.
      const copy = modified.toBatch().cursor();
      copy.next();
      script.open(copy);
      return script.text(tagExpression());
    };

    return {
      process(batch, transit) {
        const spans = new Map<string, [start: number, end: number][]>();
        for (const event = batch.cursor(); event.next(); ) {
          try {
            modifier.apply(event, into);
            const tag = tagOf(into.peek(batch.tag));
            into.end();
            if (!spans.has(tag)) spans.set(tag, []);
            spans.get(tag)?.push([into.start, into.size]);
          } catch (error) {
            into.cancel();
            transit.reject(event, error);
          }
        }
        const all = into.finish(batch.tag);
        const send = branches.open(transit);
        for (const [tag, list] of spans) {
          const bytes = spans.size === 1 ? all.bytes : Buffer.concat(list.map((span) => all.bytes.subarray(...span)));
          transit.hold().follow(send(context, new Batch(tag, list.length, bytes)));
        }
      },
    };
  },
});
