// CGI, ERB::Util, and the escaping of URI.
import { asString, asText, given } from "../runtime/arguments.js";
import { reserve } from "../runtime/budget.js";
import { RClass, type Table, type Val } from "../runtime/classes.js";
import { joinTexts, toS } from "../runtime/dispatch.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { append, listOf } from "../runtime/iteration.js";
import { RString, str, UTF8 } from "../runtime/values.js";

/** Writes each byte that `unsafe` matches as %XX. */
export function percentEncode(text: string, unsafe: RegExp): string {
  reserve(text.length * 3);
  return str(text)
    .bytes.toString("latin1")
    .replace(unsafe, (byte) => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`);
}

export function percentDecode(text: string): RString {
  const bytes = str(text)
    .bytes.toString("latin1")
    .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return RString.ofBytes(Buffer.from(bytes, "latin1"), UTF8);
}

const formEncode = (value: Val): string => percentEncode(toS(given(value)), /[^\w*.\- ]/g).replaceAll(" ", "+");
const formDecode = (text: string): RString => percentDecode(text.replaceAll("+", " "));

function queryPairs(query: string, separator: RegExp): [RString, RString | undefined][] {
  const pairs: Val[] = [];
  for (const field of query === "" ? [] : query.split(separator)) {
    const at = field.indexOf("=");
    append(pairs, at < 0 ? [formDecode(field)] : [formDecode(field.slice(0, at)), formDecode(field.slice(at + 1))]);
  }
  return pairs as [RString, RString | undefined][];
}

function formField(pair: Val): string {
  const [key, value = null] = listOf(pair);
  const field = (item: Val): string => (item === null ? formEncode(key) : `${formEncode(key)}=${formEncode(item)}`);
  return joinTexts(Array.isArray(value) ? value : [value], field, "&");
}

export const formMethods: Table<RClass> = {
  encode_www_form_component: (_, [value]) => formEncode(value),
  decode_www_form_component: (_, [text]) =>
    /%(?![\da-f]{2})/i.test(asText(text))
      ? raise(ArgumentError, `invalid %-encoding (${asText(text)})`)
      : formDecode(asText(text)),
  encode_www_form: (_, [fields]) => joinTexts(listOf(given(fields)), formField, "&"),
  decode_www_form(_, [query]) {
    if (/[^\0-\x7f]/.test(asText(query)))
      raise(ArgumentError, "the input of URI.decode_www_form must be ASCII only string");
    return queryPairs(asText(query).replace(/&$/, ""), /&/).map((pair) =>
      pair
        .concat(str(""))
        .slice(0, 2)
        .map((part) => str(asText(part).toWellFormed())),
    );
  },
};

const ENTITIES = new Map([
  ["&", "amp"],
  ["<", "lt"],
  [">", "gt"],
  ['"', "quot"],
  ["'", "apos"],
]);

function escapeHtml(text: string): string {
  reserve(text.length * 6);
  return text.replace(/[&<>"']/g, (sign) => (sign === "'" ? "&#39;" : `&${ENTITIES.get(sign)};`));
}

function unescapeEntity(entity: string, name: string): string {
  if (name[0] !== "#") return [...ENTITIES].find(([, known]) => known === name)?.[0] ?? entity;
  const code = Number(`0${name.slice(1)}`);
  return code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) ? String.fromCodePoint(code) : entity;
}

function parseQuery(query: string): RHash {
  const fields = Object.assign(new RHash(), { fallback: [] });
  for (const [key, value] of queryPairs(query, /&/)) {
    if (!fields.has(key) && (value || key.text !== "")) fields.set(key, []);
    if (value) (fields.fetch(key) as Val[]).push(value);
  }
  return fields;
}

new RClass("CGI").defineStatic({
  escape: (_, [text]) => percentEncode(asText(text), /[^\w.~\- ]/g).replaceAll(" ", "+"),
  unescape: (_, [text]) => formDecode(asText(text)),
  "escapeHTML escape_html h": (_, [text]) => asString(text).like(escapeHtml(asText(text))),
  "unescapeHTML unescape_html": (_, [text]) =>
    asText(text).replace(/&([a-z]+|#\d+|#[xX][\da-fA-F]+);/g, unescapeEntity),
  parse: (_, [query]) => parseQuery(asText(query)),
});

new RClass("ERB");
new RClass("ERB::Util").defineStatic({
  "url_encode u": (_, [value]) => percentEncode(toS(given(value)), /[^\w.~-]/g),
  "html_escape h": (_, [value]) => escapeHtml(toS(given(value))),
});
