// The `${...}` of record_modifier.
import {
  type Attribute,
  type BatchBuilder,
  type Context,
  type EventCursor,
  FieldKey,
  messageOf,
  type Position,
  packed,
  type Values,
} from "fluentd-ts/plugin";
import { createScript, type EventScript, type RubyExpression, type rubyLimitParams } from "fluentd-ts/plugin/ruby";
import { interpolated, loneExpression } from "./ruby-text.js";
import { tagLists } from "./tag-lists.js";

export class Expander {
  /** Set once a value has needed Ruby. */
  script: EventScript | undefined;

  constructor(
    private readonly params: Values<typeof rubyLimitParams> & { prepare_value: string | undefined },
    private readonly context: Context,
  ) {}

  /** Undefined for a value without a placeholder. Each value has `@name` variables of its own. */
  async compile(text: string | null, position: Position): Promise<RubyExpression | undefined> {
    if (!text?.includes("${")) return undefined;
    this.script ??= await createScript(this.params, {
      time: "EventTime",
      hostname: false,
      tagLists: (tag) => ({ tag_parts: tagLists(tag).tag_parts }),
    });
    const memory = new Map<string, unknown>();
    await this.prepare(this.script, memory);
    const expression = await this.script.compile(loneExpression(text) ?? `"${interpolated(text)}"`, position, memory);
    try {
      this.script.open();
      expression();
    } catch {
      // The original plugin makes this trial run with every variable nil too, and counters in `@name` show it.
    }
    return expression;
  }

  private async prepare(script: EventScript, memory: Map<string, unknown>): Promise<void> {
    const { params, context } = this;
    if (params.prepare_value === undefined) return;
    const prepare = await script.compile(params.prepare_value, positionOf("prepare_value", context), memory);
    try {
      script.open();
      prepare();
    } catch (error) {
      context.refuse(messageOf(error), "prepare_value");
    }
  }
}

export const positionOf = (name: string, { element }: Context): Position =>
  (element.attributes.get(name) ?? element).position;

function store(script: EventScript, event: EventCursor, into: BatchBuilder): void {
  try {
    into.beginLike(event);
    script.pack(script.recordValue, into.out);
  } catch (error) {
    into.beginCopy(event);
    throw error;
  }
}

/** Begins an event with the fields set, up to one that throws. Each expression sees the fields before it. */
export async function fieldSetter(
  attributes: Map<string, Attribute>,
  expander: Expander,
): Promise<(event: EventCursor, into: BatchBuilder) => void> {
  const fields: { key: FieldKey; text: string | null; bytes: Buffer; expression?: RubyExpression }[] = [];
  for (const [name, { value, position }] of attributes) {
    fields.push({
      key: new FieldKey(name),
      text: value,
      bytes: packed(value),
      expression: await expander.compile(value, position),
    });
  }
  const { script } = expander;
  if (script) {
    return (event, into) => {
      script.open(event);
      try {
        for (const { key, text, expression } of fields) script.setField(key.name, expression ? expression() : text);
      } finally {
        store(script, event, into);
      }
    };
  }
  return (event, into) => {
    into.beginCopy(event);
    for (const { key, bytes } of fields) {
      into.beginField(key);
      into.out.append(bytes);
      into.endField(key);
    }
  };
}
