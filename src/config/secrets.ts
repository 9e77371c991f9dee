// What must not be shown of a configuration, whether or not a declaration marks it.
import { MASK } from "../log/render.js";
import type { Attribute } from "./element.js";

const SECRET_WORD =
  /pass(word|wd|phrase)|secret|credential|authorization|cookie|(token|(^|[_.-])(pass|pwd|auth|sig|signature|dsn))$|(api|access|shared|private|sec|license|account|app|auth|ingestion)[_.-]?key|connection_string|webhook/i;
/** Names that say where a secret is, not what it is. */
const LOCATION = /_(file|path|dir)$/i;
const JSON_MEMBER = /("[^"\\]*(?:\\.[^"\\]*)*")(?:\s*:\s*("[^"\\]*(?:\\.[^"\\]*)*"|[-\d][^,\]}\s]*))?/g;
const LOGIN_WITHOUT_SCHEME = /(?<=^|,)(["']?[\w.-]+:)[^\s/,]+@/g;

const looksSecret = (name: string): boolean => SECRET_WORD.test(name) && !LOCATION.test(name);

/** Masks the passwords of URLs in `text`, and query values with secret-looking names. */
export const maskUrls = (text: string): string =>
  text
    .replace(/(:\/\/[^\s:/@"]*:)(?:[^\s/"]*|(?!\d+\/)[^\s"@]*)@/g, `$1${MASK}@`)
    .replace(/([?&]([\w.-]+)=)[^\s&"#]+/g, (whole, start, name) => (looksSecret(name) ? start + MASK : whole));

/** `password=x` is read as a name without a value. */
export const maskedName = (name: string): string =>
  name.replace(/^([^=:]+)([=:]).+/s, (whole, start, sign) => (looksSecret(start) ? start + sign + MASK : whole));

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Only names are shown. Where a mistake blurs what is a name, nothing is. */
function maskedHeaders(value: string): string {
  if (/^[\s[{]*$/.test(value)) return value;
  if (/^\s*[\w.-]+\s*(:|$)/.test(value)) {
    // The shorthand of a hash: `name:value,name:value`. A header's value may itself hold commas.
    return value.replace(/:.*?(?=,\s*[\w-]+:|$)/gs, `:${MASK}`);
  }
  const hash = /^\s*\{/.test(value) ? parsed(value) : undefined;
  const names = Object.keys(hash ?? {});
  if (!hash || !names.every((name) => /^[\w.-]+$/.test(name))) return MASK;
  return JSON.stringify(Object.fromEntries(names.map((name) => [name, MASK])));
}

function maskedJson(value: string): string {
  let blurred = false;
  const masked = value.replace(JSON_MEMBER, (whole, key, item, at) => {
    if (!looksSecret(key.slice(1, -1))) return whole;
    if (item) return `${key}:"${MASK}"`;
    // A list, a hash or broken text follows, whose end is not known.
    blurred ||= /^\s*:(?!\s*(true|false|null)\b)/.test(value.slice(at + whole.length));
    return whole;
  });
  return blurred ? MASK : maskUrls(masked);
}

/** A parameter's value as it may appear in logs and monitoring output. */
export function maskedValue(name: string, { value, secret }: Attribute): string | null {
  if (value === null) return null;
  if (secret || (looksSecret(name) && !/^(true|false|)$/.test(value))) return MASK;
  if (/(^|_)headers(_from_placeholders)?$/.test(name)) return maskedHeaders(value);
  if (/^["']?\s*[[{]/.test(value)) return maskedJson(value);
  return maskUrls(value)
    .replace(LOGIN_WITHOUT_SCHEME, `$1${MASK}@`)
    .replace(/(?<=^|,)(\s*[\w.-]+):[^,]+/g, (whole, key) => (looksSecret(key) ? `${key}:${MASK}` : whole));
}
