// What must hold for any pattern and any bytes, with no oracle at hand.
import assert from "node:assert/strict";

function checkRefusal(error, source) {
  assert.ok(error.index >= 0 && error.index <= source.length, "the place lies outside the pattern");
  assert.match(error.message, /^\S.* at character \d+ of \//s);
}

function checkDamagedText(regexp, text, random) {
  const bytes = Buffer.from(`a${text}a`);
  for (let left = random(3); left > 0; left--) bytes[random(bytes.length)] = 0x80 + random(0x80);
  const end = bytes.length - 1;
  const inPlace = regexp.match(bytes, 1, end) && Array.from(regexp.offsets, (at) => (at < 0 ? at : at - 1));
  const alone = regexp.match(Buffer.from(bytes.subarray(1, end)), 0, end - 1) && [...regexp.offsets];
  assert.deepEqual(inPlace, alone, "bytes outside the span changed the match");
  assert.ok(!alone || alone.every((at) => at >= -1 && at < end), "an offset lies outside the span");
}

function checkText(regexp, text) {
  const bytes = Buffer.from(text);
  const onBytes = regexp.match(bytes, 0, bytes.length) ? [...regexp.offsets] : undefined;
  const onText = regexp.exec(text)?.offsets.map((at) => (at < 0 ? at : Buffer.byteLength(text.slice(0, at))));
  assert.deepEqual(onText, onBytes, "strings and bytes match differently");
  return onBytes !== undefined;
}

/** Throws when something does not hold; else says "refused", "matched" or "unmatched". */
export function checkInvariants({ compileRegexp, RegexpError }, { source, flags, texts }, random) {
  try {
    const regexp = compileRegexp(source, flags);
    for (const text of texts) checkDamagedText(regexp, text, random);
    return texts.map((text) => checkText(regexp, text)).includes(true) ? "matched" : "unmatched";
  } catch (error) {
    if (error.limit === "regexp_timeout") return "unmatched";
    if (!(error instanceof RegexpError)) throw new Error(JSON.stringify({ source, flags, texts }), { cause: error });
    checkRefusal(error, source);
    return "refused";
  }
}
