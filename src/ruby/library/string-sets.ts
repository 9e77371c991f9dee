// String#tr and the other methods that take sets of characters such as "a-z" and "^0-9".
import { asText, given } from "../runtime/arguments.js";
import { StringClass, type Val } from "../runtime/classes.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { append } from "../runtime/iteration.js";
import type { RString } from "../runtime/values.js";
import { charactersOf } from "./characters.js";
import { defineEdits } from "./string.js";

const ELEMENT = /(\\[-\\^]|.)(?:-(\\[-\\^]|.))?/gsu;

const codeOf = (written: string): number =>
  written.codePointAt(written.length > 1 && written[0] === "\\" ? 1 : 0) as number;

function expand(set: string): number[] {
  const codes: number[] = [];
  for (const [range, first, last = first] of set.matchAll(ELEMENT)) {
    if (codeOf(first) > codeOf(last)) raise(ArgumentError, `invalid range "${range}" in string transliteration`);
    for (let code = codeOf(first); code <= codeOf(last); code++) append(codes, code);
  }
  return codes;
}

const isNegated = (set: string): boolean => set.length > 1 && set[0] === "^";

/** Whether a character is in every one of the sets. */
function memberOfAll(sets: Val[]): (character: string) => boolean {
  const tests = sets.map((value) => {
    const negated = isNegated(asText(value));
    return { negated, codes: new Set(expand(asText(value).slice(Number(negated)))) };
  });
  return (character) => tests.every(({ negated, codes }) => codes.has(character.codePointAt(0) as number) !== negated);
}

function translate({ text }: RString, [from, to]: Val[], squeeze: boolean): string {
  const targets = expand(asText(to)).map((code) => String.fromCodePoint(code));
  const positions = new Map(isNegated(asText(from)) ? [] : expand(asText(from)).map((code, i) => [code, i]));
  const isMember = memberOfAll([from]);
  let translated = "";
  let previous: string | undefined;
  for (const character of text) {
    const target = isMember(character)
      ? (targets[positions.get(character.codePointAt(0) as number) ?? -1] ?? targets.at(-1) ?? "")
      : undefined;
    if (!squeeze || target === undefined || target !== previous) translated += target ?? character;
    previous = target;
  }
  return translated;
}

defineEdits({
  tr: (self, args) => translate(self, args, false),
  tr_s: (self, args) => translate(self, args, true),
  delete({ text }, [first, ...rest]) {
    const isMember = memberOfAll([given(first), ...rest]);
    return text.replace(/./gsu, (character) => (isMember(character) ? "" : character));
  },
  squeeze({ text }, sets) {
    const isMember = memberOfAll(sets);
    return charactersOf(text)
      .filter((character, i, all) => character !== all[i - 1] || !isMember(character))
      .join("");
  },
});

StringClass.define<RString>({
  count: ({ text }, [first, ...rest]) => charactersOf(text).filter(memberOfAll([given(first), ...rest])).length,
});
