import { contentSize, contentStart, type FieldKey, isText, skipValue } from "fluentd-ts/plugin";

const lengthBit = (length: number): number => 1 << (length & 31);

/** Looks for several keys in one pass over a record, where setting them one by one would take a pass each. */
export class KeySet {
  private readonly lengths: number;

  constructor(private readonly keys: readonly FieldKey[]) {
    this.lengths = keys.reduce((bits, key) => bits | lengthBit(key.text.length), 0);
  }

  areAbsent(bytes: Buffer, map: number): boolean {
    const { keys, lengths } = this;
    let at = contentStart(bytes, map);
    for (let left = contentSize(bytes, map); left > 0; left--) {
      if (isText(bytes, at) && (lengths & lengthBit(contentSize(bytes, at))) !== 0) {
        for (let i = 0; i < keys.length; i++) if (keys[i].isAt(bytes, at)) return false;
      }
      if (left > 1) at = skipValue(bytes, skipValue(bytes, at));
    }
    return true;
  }
}
