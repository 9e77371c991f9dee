// Keeps event text from becoming a mention or a link, whatever `link_names`, `parse` and `mrkdwn` say.
import { createRequire } from "node:module";
import type { Parts } from "./format.js";

const TOP_LEVEL_DOMAINS = new Set<string>(createRequire(import.meta.url)("tlds"));
const ZERO_WIDTH_SPACE = "\u200b";
const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };
/** Each character that can start a mention or a link, or hold one together. */
const SUSPECT = /[&<>@#:.。．｡]/g;
const SCHEME = /(?:mailto|tel|sms|callto|skype|facetime|sip|xmpp|slack|https?)$/i;
const LABEL = /^(?:xn--[a-z\d-]+|[a-z]+|\p{L}+)/iu;
const LONGEST_LABEL = 64;

/** If Slack could act on the character at `at`: how many characters before and after it take part. */
function reachOf(text: string, at: number): readonly [number, number] | undefined {
  const sign = text[at];
  const [before, after] = [text.slice(Math.max(0, at - 8), at), text.slice(at + 1, at + LONGEST_LABEL)];
  if (!/^\S/.test(after)) return undefined;
  if (sign === "@" || sign === "#") return [0, /^[\p{L}\d_.-]+|^./su.exec(after)?.[0].length ?? 0];
  if (sign === "<") return [0, /^[!@#]/.test(after) ? 2 : 1];
  if (sign === ":") return after.startsWith("//") ? [1, 3] : SCHEME.test(before) ? [1, 0] : undefined;
  if (sign in ENTITIES || !/\S$/.test(before)) return undefined;
  if (/\bwww$/i.test(before)) return [1, 1];
  const label = LABEL.exec(after.normalize("NFKC"))?.[0].toLowerCase() ?? "";
  return TOP_LEVEL_DOMAINS.has(label) || label.startsWith("xn--") ? [1, label.length] : undefined;
}

/**
 * The text to post. Where event text takes part in something that Slack would act on, an invisible space breaks
 * it up. `&`, `<` and `>` are escaped in event text, and with `escapeAll` in the format's own text too.
 */
export function defuse(parts: Parts, escapeAll: boolean): string {
  const text = parts.map((part) => part.text).join("");
  const origins = parts.map((part) => (part.fromEvent ? "e" : "f").repeat(part.text.length)).join("");
  const defused = text.replace(SUSPECT, (sign: string, at: number) => {
    if (sign in ENTITIES && (escapeAll || origins[at] === "e")) return ENTITIES[sign];
    const reach = reachOf(text, at);
    const involved = reach && origins.slice(Math.max(0, at - reach[0]), at + 1 + reach[1]).includes("e");
    if (!involved) return sign;
    return ENTITIES[sign] ?? sign + ZERO_WIDTH_SPACE;
  });
  return defused.replace(/\p{Surrogate}/gu, "?");
}
