// The two lines of a bulk item: its action and its document.
import {
  BatchBuilder,
  contentSize,
  FieldPath,
  isArray,
  isMap,
  isText,
  ParseError,
  packToJson,
  readValue,
  valueText,
  type Writer,
} from "fluentd-ts/plugin";
import { commaList, isTruthy } from "./editor.js";
import type { Settings } from "./params.js";

const LONGEST_ID = 512;
const END_OF_ACTION = Buffer.from("}}\n");
const DOC = Buffer.from('{"doc":');
const AS_UPSERT = Buffer.from(',"doc_as_upsert":true');
const UPSERT = Buffer.from(',"upsert":');

/** An action line without its end, to which members can be added. */
export const actionHead = (operation: string, members: Record<string, string | undefined>): Buffer =>
  Buffer.from(JSON.stringify({ [operation]: members }).slice(0, -2));

export function endAction(out: Writer): void {
  out.append(END_OF_ACTION);
}

/** A member of the action whose value comes from the record. */
export class ActionMember {
  private readonly label: Buffer;

  constructor(
    private readonly name: string,
    private readonly path: FieldPath,
  ) {
    this.label = Buffer.from(`"${name}":`);
  }

  /** Returns whether the record has it. Throws for a value that would make the cluster refuse the whole request. */
  write({ out: { bytes }, record }: BatchBuilder, out: Writer): boolean {
    const at = this.path.find(bytes, record);
    if (!isTruthy(bytes, at)) return false;
    if (isMap(bytes, at) || isArray(bytes, at)) throw this.misfit("it is neither text nor a number");
    if (this.name === "_id" && isText(bytes, at)) {
      const size = contentSize(bytes, at);
      if (size === 0 || size > LONGEST_ID) throw this.misfit(`it has ${size} bytes, not 1 to ${LONGEST_ID}`);
    }
    if (out.bytes[out.length - 1] !== 0x7b) out.byte(0x2c);
    out.append(this.label);
    packToJson(bytes, at, out);
    return true;
  }

  private misfit(why: string): ParseError {
    return new ParseError(`the field ${this.path.text} cannot be the ${this.name} of a document: ${why}`);
  }
}

/** Writes the document line for `update` and `upsert`. */
export function updateWriter(settings: Settings): (draft: BatchBuilder, out: Writer) => void {
  const { remove_keys_on_update_key: listName, suppress_doc_wrap, write_operation } = settings;
  const usual = commaList(settings.remove_keys_on_update).map(FieldPath.ofKey);
  const list = listName ? FieldPath.ofKey(listName) : undefined;
  const changes = new BatchBuilder();

  function takeSpared(draft: BatchBuilder): FieldPath[] {
    if (!list) return usual;
    const at = list.find(draft.out.bytes, draft.record);
    const names = isTruthy(draft.out.bytes, at) ? [readValue(draft.out.bytes, at)].flat() : undefined;
    draft.removeField(list);
    return names?.map((name) => FieldPath.ofKey(valueText(name))) ?? usual;
  }

  return (draft, out) => {
    const spared = takeSpared(draft);
    changes.clear();
    changes.beginCopy(draft.peek(""));
    let isWhole = true;
    for (const path of spared) if (changes.removeField(path)) isWhole = false;
    if (!suppress_doc_wrap) out.append(DOC);
    packToJson(changes.out.bytes, changes.record, out);
    if (!suppress_doc_wrap && write_operation === "upsert") {
      out.append(isWhole ? AS_UPSERT : UPSERT);
      if (!isWhole) packToJson(draft.out.bytes, draft.record, out);
    }
    if (!suppress_doc_wrap) out.byte(0x7d);
    out.byte(0x0a);
  };
}
