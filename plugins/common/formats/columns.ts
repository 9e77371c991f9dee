// What parsers of delimited columns share.
import { type BatchBuilder, mergeRepeatedKeys, packed, paramType, strings } from "fluentd-ts/plugin";
import type { RecordRules } from "fluentd-ts/plugin/parsing";

export const delimiter = paramType("string", (text) => {
  if (text === "") throw new Error("it must not be empty");
  return text;
});

export const keys = strings({ doc: "The field for each column, in order." });

/** Writes records whose fields are named by position. */
export class Columns {
  readonly keys: readonly Buffer[];
  private readonly repeats: boolean;

  constructor(
    names: readonly string[],
    private readonly rules: RecordRules,
  ) {
    this.keys = names.map((name) => packed(name));
    this.repeats = new Set(names).size < names.length;
  }

  begin(into: BatchBuilder): void {
    this.rules.begin(into);
    into.out.packMapHeader(this.keys.length);
  }

  /** Makes the fields from `first` on null. */
  pad(first: number, into: BatchBuilder): void {
    for (let i = first; i < this.keys.length; i++) {
      into.out.append(this.keys[i]);
      into.out.packNil();
    }
  }

  end(into: BatchBuilder): void {
    if (this.repeats) mergeRepeatedKeys(into.out, into.record);
    this.rules.takeTime(into);
    this.rules.end(into);
  }
}
