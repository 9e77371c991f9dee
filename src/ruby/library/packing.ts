// Array#pack and String#unpack, for integers, text, hex and Base64.
import { asInteger, asString, asText } from "../runtime/arguments.js";
import { integer } from "../runtime/arithmetic.js";
import { reserve } from "../runtime/budget.js";
import { ArrayClass, StringClass, type Val } from "../runtime/classes.js";
import { send } from "../runtime/dispatch.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { append } from "../runtime/iteration.js";
import { BINARY, RString, str, UTF8 } from "../runtime/values.js";
import { charactersOf } from "./characters.js";
import { lenientBase64, strictBase64, wrappedBase64 } from "./digest.js";

const INTEGER_SIZES: Record<string, number> = {
  C: 1,
  c: 1,
  S: 2,
  s: 2,
  n: 2,
  v: 2,
  L: 4,
  l: 4,
  N: 4,
  V: 4,
  Q: 8,
  q: 8,
};

interface Directive {
  letter: string;
  bigEndian: boolean;
  /** Infinity for `*`. */
  count: number;
}

const directivesOf = (template: Val): Directive[] =>
  Array.from(asText(template).matchAll(/(\S)([<>]?)(\*|\d*)/g), ([, letter, order, count]) => {
    if (!INTEGER_SIZES[letter] && !"aAHmU".includes(letter))
      raise(ArgumentError, `the pack directive "${letter}" is not supported`);
    return {
      letter,
      bigEndian: order === ">" || /n/i.test(letter),
      count: count === "*" ? Infinity : Number(count || 1),
    };
  });

function packText({ letter, count }: Directive, { text, bytes }: RString): Buffer {
  if (letter === "m") return Buffer.from(count === 0 ? bytes.toString("base64") : wrappedBase64(bytes));
  if (letter === "H") return Buffer.from(`${text.slice(0, count)}0`, "hex");
  if (count === Infinity) return bytes;
  reserve(count);
  const field = Buffer.alloc(count, letter === "A" ? 32 : 0);
  bytes.copy(field);
  return field;
}

function packNumber({ letter, bigEndian }: Directive, value: Val): Buffer {
  if (letter === "U") return asString(send(asInteger(value), "chr", [str(UTF8)])).bytes;
  const size = INTEGER_SIZES[letter];
  const bytes = Buffer.from(
    BigInt.asUintN(size * 8, BigInt(asInteger(value)))
      .toString(16)
      .padStart(size * 2, "0"),
    "hex",
  );
  return bigEndian ? bytes : bytes.reverse();
}

function pack(items: Val[], [template]: Val[]): RString {
  const parts: Buffer[] = [];
  let next = 0;
  let size = 0;
  const take = (): Val => (next < items.length ? items[next++] : raise(ArgumentError, "too few arguments"));
  const add = (part: Buffer): void => {
    size += part.length;
    reserve(size);
    parts.push(part);
  };
  for (const directive of directivesOf(template)) {
    const { letter, count } = directive;
    if ("aAHm".includes(letter)) add(packText(directive, asString(take())));
    else
      for (let left = count === Infinity ? items.length - next : count; left > 0; left--)
        add(packNumber(directive, take()));
  }
  return RString.ofBytes(Buffer.concat(parts), /^[Um]/.test(asText(template)) ? UTF8 : BINARY);
}

/** Appends what a directive reads from the start of `bytes`, and returns how many it used. */
function unpackOne({ letter, bigEndian, count }: Directive, bytes: Buffer, into: Val[]): number {
  if (letter === "m") {
    into.push((count === 0 ? strictBase64 : lenientBase64)(bytes.toString("latin1")));
    return bytes.length;
  }
  if (letter === "H") {
    into.push(str(bytes.toString("hex").slice(0, count)));
    return Math.ceil(count / 2);
  }
  if (letter === "a" || letter === "A") {
    const field = bytes.subarray(0, count);
    into.push(
      RString.ofBytes(
        letter === "a" ? field : field.subarray(0, field.findLastIndex((byte) => byte !== 0 && byte !== 32) + 1),
      ),
    );
    return count;
  }
  if (letter === "U") {
    const characters = charactersOf(bytes.toString()).slice(0, count);
    for (const character of characters) append(into, character.codePointAt(0) as number);
    return Buffer.byteLength(characters.join(""));
  }
  const size = INTEGER_SIZES[letter];
  const total = count === Infinity ? Math.floor(bytes.length / size) : count;
  for (let i = 0; i < total; i++) {
    const field = Buffer.from(bytes.subarray(i * size, (i + 1) * size));
    const value = BigInt(`0x0${(bigEndian ? field : field.reverse()).toString("hex")}`);
    append(
      into,
      field.length < size ? null : integer("cslq".includes(letter) ? BigInt.asIntN(size * 8, value) : value),
    );
  }
  return total * size;
}

function unpack(self: RString, [template]: Val[]): Val[] {
  const items: Val[] = [];
  let { bytes } = self;
  for (const directive of directivesOf(template)) bytes = bytes.subarray(unpackOne(directive, bytes, items));
  return items;
}

ArrayClass.define({ pack });
StringClass.define<RString>({ unpack, unpack1: (self, args) => unpack(self, args)[0] });
