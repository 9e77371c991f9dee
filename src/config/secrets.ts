// What must not be shown of a configuration, whether or not a declaration marks it.
import { MASK } from "../log/render.js";
import type { Attribute } from "./element.js";

const SECRET_WORD =
  /pass(word|wd|phrase)|secret|credential|authorization|cookie|(token|(^|[_.-])(pass|pwd|auth|sig|signature|dsn))$|(api|access|shared|private|sec|license|account|app|auth|ingestion)[_.-]?key|connection_string|webhook/i;
/** Names that say where a secret is, not what it is. */
const LOCATION = /_(file|path|dir)$/i;
const JSON_MEMBER = /("[^"\\]*(?:\\.[^"\\]*)*")(?:\s*:\s*("[^"\\]*(?:\\.[^"\\]*)*"|[-\d][^,\]}\s]*))?/g;

const looksSecret = (name: string): boolean => SECRET_WORD.test(name) && !LOCATION.test(name);

/** Masks the passwords of URLs in `text`, and query values with secret-looking names. */
export const maskUrls = (text: string): string =>
  text
    .replace(/(:\/\/[^\s:/@"]*:)(?:[^\s/"]*|(?!\d+\/)[^\s"@]*)@/g, `$1${MASK}@`)
    .replace(/([?&]([\w.-]+)=)[^\s&"#]+/g, (whole, start, name) => (looksSecret(name) ? start + MASK : whole));

/** A parameter's value as it may appear in logs and monitoring output. */
export function maskedValue(name: string, { value, secret }: Attribute): string | null {
  if (value === null) return null;
  if (secret || (looksSecret(name) && !/^(true|false|)$/.test(value))) return MASK;
  const isHeaders = /(^|_)headers$/.test(name);
  const hides = (key: string): boolean => isHeaders || looksSecret(key);
  if (/^\s*[[{]/.test(value)) {
    const masked = value.replace(JSON_MEMBER, (whole, key, item) =>
      item && hides(key.slice(1, -1)) ? `${key}:"${MASK}"` : whole,
    );
    return maskUrls(masked);
  }
  // The shorthand of a hash: `name:value,name:value`. A header's value may itself hold commas.
  if (isHeaders) return value.replace(/:.*?(?=,\s*[\w-]+:|$)/gs, `:${MASK}`);
  return maskUrls(value).replace(/(?<=^|,)(\s*[\w.-]+):[^,]+/g, (whole, key) =>
    hides(key) ? `${key}:${MASK}` : whole,
  );
}
