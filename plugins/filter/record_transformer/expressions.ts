// `<record>` with enable_ruby.
import {
  type BatchBuilder,
  contentSize,
  FieldKey,
  mergeRepeatedKeys,
  type Position,
  packed,
  type Value,
  type Writer,
} from "fluentd-ts/plugin";
import type { EventScript, RubyExpression, RubyValue } from "fluentd-ts/plugin/ruby";
import { interpolated, loneExpression } from "../../common/records/ruby-text.js";
import { KeySet } from "./key-set.js";
import type { FieldSource, SetFields } from "./template.js";

/** Text that means itself inside Ruby's %Q[...]. */
const PLAIN = /^(?!.*(\$\{|#[{$@]|\\))/s;

interface Slot {
  readonly expression: RubyExpression;
  value?: RubyValue;
}

interface Template {
  write(out: Writer): void;
  /** Set when the whole value is one expression. */
  readonly slot?: Slot;
}

class TemplateCompiler {
  /** In the order of evaluation. All run before anything is written, since one may change what another gave. */
  readonly slots: Slot[] = [];
  private readonly memory = new Map<string, unknown>();

  constructor(
    private readonly script: EventScript,
    private readonly typecast: boolean,
  ) {}

  async value(source: Value, position: Position): Promise<Template> {
    if (typeof source === "string") return this.text(source, this.typecast, position);
    const parts: Template[] = [];
    if (Array.isArray(source)) {
      for (const item of source) parts.push(await this.value(item, position));
    } else if (source instanceof Map) {
      for (const [key, item] of source)
        parts.push(await this.text(String(key), false, position), await this.value(item, position));
    } else {
      return constant(source);
    }
    return {
      write(out) {
        const start = out.length;
        if (Array.isArray(source)) out.packArrayHeader(source.length);
        else out.packMapHeader(source.size);
        for (const part of parts) part.write(out);
        if (source instanceof Map) mergeRepeatedKeys(out, start);
      },
    };
  }

  async text(source: string, typed: boolean, position: Position): Promise<Template> {
    if (PLAIN.test(source)) return constant(source);
    const code = (typed ? loneExpression(source) : undefined) ?? `%Q[${interpolated(source)}]`;
    const slot: Slot = { expression: await this.script.compile(code, position, this.memory) };
    this.slots.push(slot);
    return { slot, write: (out) => this.script.pack(slot.value as RubyValue, out) };
  }
}

function constant(value: Value): Template {
  const bytes = packed(value);
  return { write: (out) => out.append(bytes) };
}

/** The new record is a shallow copy, so it shares changes that were made inside the old one's values. */
function carryChanges(script: EventScript, into: BatchBuilder): void {
  for (const [name, value] of script.changedFields()) {
    const key = new FieldKey(name);
    if (key.findKey(into.out.bytes, into.record) < 0) continue;
    into.beginField(key);
    into.out.append(value);
    into.endField(key);
  }
}

export async function expressionFields(
  sources: FieldSource[],
  script: EventScript,
  typecast: boolean,
  timeKey: string | undefined,
): Promise<SetFields> {
  const compiler = new TemplateCompiler(script, typecast);
  const fields: { key: FieldKey; name?: Slot; template: Template }[] = [];
  for (const { key, value, position } of sources) {
    const name = (await compiler.text(key, false, position)).slot;
    fields.push({ key: new FieldKey(key), name, template: await compiler.value(value, position) });
  }
  const { slots } = compiler;
  const fixedKeys = fields.some(({ name }) => name) ? undefined : new KeySet(fields.map(({ key }) => key));

  return (event, into) => {
    script.open(event);
    for (let i = 0; i < slots.length; i++) slots[i].value = slots[i].expression();
    carryChanges(script, into);
    const { out } = into;
    const allNew = fixedKeys?.areAbsent(out.bytes, into.record) === true;
    let time: number | undefined;
    for (let i = 0; i < fields.length; i++) {
      const { name, template } = fields[i];
      const key = name ? new FieldKey(script.text(name.value as RubyValue)) : fields[i].key;
      into.beginField(key);
      template.write(out);
      if (!allNew) into.endField(key);
      if (key.name === timeKey) time = template.slot && script.unixTime(template.slot.value as RubyValue);
    }
    if (allNew) out.setCount(into.record, contentSize(out.bytes, into.record) + fields.length);
    return time;
  };
}
