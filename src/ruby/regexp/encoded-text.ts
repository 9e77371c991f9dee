import { encodeText } from "../../event/codec/utf8.js";

const SCRATCH = Buffer.allocUnsafeSlow(8192);

/** The UTF-8 size of a code point; a lone U+DC80 to U+DCFF stands for one invalid byte. */
function sizeOf(code: number): number {
  if (code < 0x80 || (code >= 0xdc80 && code <= 0xdcff)) return 1;
  return code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

/**
 * A string as bytes, with conversion between the two kinds of position. It keeps the last string and the last
 * position, so that the repeated searches of a gsub or scan stay linear.
 */
export class EncodedText {
  bytes: Buffer = SCRATCH;
  size = 0;
  private text = "";
  private index = 0;
  private offset = 0;

  load(text: string): void {
    if (text === this.text) return;
    const fits = text.length * 3 <= SCRATCH.length && text.isWellFormed();
    this.bytes = fits ? SCRATCH : encodeText(text);
    this.size = fits ? SCRATCH.write(text) : this.bytes.length;
    this.text = text;
    this.index = 0;
    this.offset = 0;
  }

  offsetOf(index: number): number {
    if (this.size === this.text.length) return index;
    while (this.index > index) this.stepBack();
    while (this.index < index) this.stepOn();
    return this.offset;
  }

  indexOf(offset: number): number {
    if (offset < 0 || this.size === this.text.length) return offset;
    while (this.offset > offset) this.stepBack();
    while (this.offset < offset) this.stepOn();
    return this.index;
  }

  private stepOn(): void {
    const code = this.text.codePointAt(this.index) as number;
    this.index += code > 0xffff ? 2 : 1;
    this.offset += sizeOf(code);
  }

  private stepBack(): void {
    this.index -= (this.text.codePointAt(this.index - 2) ?? 0) > 0xffff ? 2 : 1;
    this.offset -= sizeOf(this.text.codePointAt(this.index) as number);
  }
}
