// What the record_modifier filter and output share.
import {
  type BatchBuilder,
  ConfigError,
  type Context,
  contentSize,
  contentStart,
  type EventCursor,
  FieldKey,
  type FieldPath,
  isArray,
  isMap,
  isNil,
  isText,
  ParseError,
  paramType,
  rawSections,
  readText,
  sections,
  skipValue,
  string,
  type Values,
  type Writer,
} from "fluentd-ts/plugin";
import { compileRegexp } from "fluentd-ts/plugin/regexp";
import { createRecoder, createReplacer, rubyLimitParams } from "fluentd-ts/plugin/ruby";
import { copyFields } from "./keys.js";
import { Expander, fieldSetter } from "./modifier-fields.js";

const expression = paramType("regexp", (text, reading) => {
  if (/^\/.*\/$/s.test(text)) return compileRegexp(text.slice(1, -1));
  reading.doubt("expected /pattern/ with nothing after it, so all of the text is the pattern");
  return compileRegexp(text);
});

export const modifierParams = {
  record: rawSections({ doc: "Fields to set, in order; a value may hold Ruby expressions as placeholders." }),
  prepare_value: string({
    optional: true,
    doc: "Ruby that runs at load to set `@name` variables for the expressions.",
  }),
  whitelist_keys: string({
    optional: true,
    doc: "The only fields to keep besides those of `<record>`, separated by commas.",
  }),
  char_encoding: string({
    optional: true,
    doc: "The encoding that string values are in, or `from:to` to convert them.",
  }),
  replace: sections({
    doc: "Replaces what a regexp matches in a field.",
    params: {
      key: string({ doc: "The field to change." }),
      expression: expression({ doc: "What to replace, as `/pattern/`." }),
      replace: string({ doc: "The new text, in which `\\1` and `\\k<name>` stand for groups." }),
    },
  }),
  ...rubyLimitParams,
};

type Params = Values<typeof modifierParams>;
type Edit = (into: BatchBuilder) => void;

export const commaList = (text: string): string[] =>
  text === ""
    ? []
    : text
        .replace(/,+$/, "")
        .split(",")
        .map((name) => name.trim());

/** Puts what `write` makes of the open record in its place. */
const rewriting =
  (write: (bytes: Buffer, record: number, out: Writer) => unknown): Edit =>
  ({ out, record }) => {
    const end = out.length;
    try {
      write(out.bytes, record, out);
    } catch (error) {
      out.length = end;
      throw error;
    }
    out.replaceWithTail(record, end, end);
  };

function whitelisting(names: string[]): Edit {
  const keys = [...new Set(names)].map((name) => new FieldKey(name));
  return rewriting((bytes, record, out) => copyFields(bytes, record, keys, out));
}

async function replacing(rule: Params["replace"][number], params: Params): Promise<Edit> {
  const key = new FieldKey(rule.key);
  const replace = await createReplacer(params, rule.expression, rule.replace);
  return (into) => {
    const { bytes } = into.out;
    const at = key.find(bytes, into.record);
    if (at < 0 || isNil(bytes, at)) return;
    if (!isText(bytes, at)) throw new ParseError(`<replace> needs a string in the field "${key.name}"`);
    const text = rule.expression.matchValue(bytes, at) ? replace(readText(bytes, at)) : undefined;
    if (text !== undefined) into.setField(key, text);
  };
}

async function recoding(encodings: string, params: Params, context: Context): Promise<Edit> {
  const [from, to] = encodings.split(/:(.*)/);
  const recode = await createRecoder(params, from, to).catch((error) => {
    throw error instanceof ConfigError ? context.refuse(error.reason, "char_encoding") : error;
  });
  const write = (bytes: Buffer, at: number, out: Writer): number => {
    const hasKeys = isMap(bytes, at);
    if (!hasKeys && !isArray(bytes, at)) {
      const end = skipValue(bytes, at);
      if (isText(bytes, at)) out.pack(recode(bytes.subarray(contentStart(bytes, at), end)));
      else out.copy(bytes, at, end);
      return end;
    }
    let next = contentStart(bytes, at);
    out.copy(bytes, at, next);
    for (let left = contentSize(bytes, at); left > 0; left--) {
      const value = hasKeys ? skipValue(bytes, next) : next;
      out.copy(bytes, next, value);
      next = write(bytes, value, out);
    }
    return next;
  };
  return rewriting(write);
}

export interface Modifier {
  readonly expander: Expander;
  /** Begins the modified event in `into`, and leaves it open. After an exception it is changed up to there. */
  apply(event: EventCursor, into: BatchBuilder): void;
}

export async function createModifier(params: Params, removed: FieldPath[], context: Context): Promise<Modifier> {
  if (context.given("remove_keys") && params.whitelist_keys !== undefined) {
    context.refuse("remove_keys and whitelist_keys are exclusive with each other.", "whitelist_keys");
  }
  const fields = new Map(params.record.flatMap((record) => [...record.attributes]));
  const expander = new Expander(params, context);
  const setFields = await fieldSetter(fields, expander);
  const edits = removed.map(
    (path): Edit =>
      (into) =>
        into.removeField(path),
  );
  if (params.whitelist_keys !== undefined)
    edits.push(whitelisting([...commaList(params.whitelist_keys), ...fields.keys()]));
  for (const rule of params.replace) edits.push(await replacing(rule, params));
  if (params.char_encoding !== undefined) edits.push(await recoding(params.char_encoding, params, context));
  return {
    expander,
    apply(event, into) {
      setFields(event, into);
      for (const edit of edits) edit(into);
    },
  };
}
