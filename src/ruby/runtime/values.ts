import { decodeText, encodeText } from "../../event/codec/utf8.js";
import type { RubyRegexp, TextMatch } from "../regexp/index.js";
import {
  EnumeratorClass,
  EventTimeClass,
  FloatClass,
  type Int,
  MatchDataClass,
  ProcClass,
  RangeClass,
  RationalClass,
  type RClass,
  RegexpClass,
  RObject,
  StringClass,
  SymbolClass,
  type Val,
} from "./classes.js";

export const UTF8 = "UTF-8";
export const BINARY = "ASCII-8BIT";

/**
 * In UTF-8, `text` holds each invalid byte as the lone surrogate U+DC00 + byte. In any other encoding it
 * holds every byte above 127 that way.
 */
export class RString extends RObject {
  constructor(
    public text: string,
    public encoding = UTF8,
  ) {
    super();
  }

  static ofBytes(bytes: Buffer, encoding = BINARY): RString {
    if (encoding === UTF8) return new RString(decodeText(bytes, 0, bytes.length));
    const units = Buffer.allocUnsafe(bytes.length * 2);
    for (let i = 0; i < bytes.length; i++) {
      units[2 * i] = bytes[i];
      units[2 * i + 1] = bytes[i] < 0x80 ? 0 : 0xdc;
    }
    return new RString(units.toString("utf16le"), encoding);
  }

  get type(): RClass {
    return StringClass;
  }

  get bytes(): Buffer {
    return encodeText(this.text);
  }

  /** A new string in this one's encoding. */
  like(text: string): RString {
    return new RString(text, this.encoding);
  }
}

/** Symbols are compared by name and not interned, so event data cannot grow a table. */
export class RSymbol extends RObject {
  constructor(readonly name: string) {
    super();
  }

  get type(): RClass {
    return SymbolClass;
  }
}

export class RFloat extends RObject {
  constructor(readonly value: number) {
    super();
  }

  get type(): RClass {
    return FloatClass;
  }
}

/** In lowest terms, with a positive denominator. */
export class RRational extends RObject {
  constructor(
    readonly top: bigint,
    readonly bottom: bigint,
  ) {
    super();
  }

  get type(): RClass {
    return RationalClass;
  }
}

export class RRange extends RObject {
  constructor(
    readonly first: Val,
    readonly last: Val,
    readonly exclusive: boolean,
  ) {
    super();
  }

  get type(): RClass {
    return RangeClass;
  }
}

export class RRegexp extends RObject {
  constructor(readonly pattern: RubyRegexp) {
    super();
  }

  get type(): RClass {
    return RegexpClass;
  }
}

export class RMatch extends RObject {
  constructor(
    readonly found: TextMatch,
    readonly encoding: string,
  ) {
    super();
  }

  get type(): RClass {
    return MatchDataClass;
  }

  group(which: number | string): RString | null {
    const text = this.found.group(which);
    return text === undefined ? null : new RString(text, this.encoding);
  }
}

export class RProc extends RObject {
  constructor(
    readonly call: (...args: Val[]) => Val,
    readonly arity = -1,
    readonly isLambda = false,
  ) {
    super();
  }

  get type(): RClass {
    return ProcClass;
  }
}

/** A call that still waits for its block. */
export class REnumerator extends RObject {
  /** How many items `next` has taken. */
  position = 0;

  constructor(
    readonly run: (block: RProc) => Val,
    readonly type: RClass = EnumeratorClass,
  ) {
    super();
  }
}

/** Fluent::EventTime, which keeps its type inside a record. */
export class REventTime extends RObject {
  constructor(
    readonly seconds: number,
    readonly nanos: number,
  ) {
    super();
  }

  get type(): RClass {
    return EventTimeClass;
  }
}

/** An instance of a library class, such as URI, whose state is `data`. */
export class RData<T> extends RObject {
  constructor(
    readonly type: RClass,
    public data: T,
  ) {
    super();
  }
}

export const str = (text: string): RString => new RString(text);
export const strOrNil = (text: string | undefined | null): RString | null =>
  typeof text === "string" ? str(text) : null;
export const sym = (name: string): RSymbol => new RSymbol(name);
export const float = (value: number): RFloat => new RFloat(value);
export const isInt = (value: unknown): value is Int => typeof value === "number" || typeof value === "bigint";
export const truthy = (value: Val | undefined): boolean => value !== null && value !== false && value !== undefined;

export type Num = Int | RFloat | RRational;
export const isNumeric = (value: unknown): value is Num =>
  isInt(value) || value instanceof RFloat || value instanceof RRational;
