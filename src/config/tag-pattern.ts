import { ConfigError } from "../log/errors.js";

export type TagPattern = (tag: string) => boolean;

export const GLOB_TOKEN = /\\.?|\.?\*\*\.?|./gs;

const literal = (character: string): string => character.replace(/[^\w\u0080-\uffff]/, "\\$&");

function globSource(glob: string): string {
  let source = "";
  let openBraces = 0;
  for (const [token] of glob.matchAll(GLOB_TOKEN)) {
    if (token.includes("**")) {
      // "a.**" takes "a" too, and "a.**.b" takes "a.b".
      source += `${token.startsWith(".") ? "(?![^.])" : ""}${token.endsWith(".") ? "(?:.*\\.|^)" : ".*"}`;
    } else if (token === "*") {
      source += "[^.]*";
    } else if (token === "{") {
      source += "(?:";
      openBraces++;
    } else if (openBraces > 0 && (token === "," || token === "}")) {
      source += token === "," ? "|" : ")";
      if (token === "}") openBraces--;
    } else {
      source += literal(token.startsWith("\\") ? token.slice(1) : token);
    }
  }
  return source + ")".repeat(openBraces);
}

async function compileOne(text: string): Promise<TagPattern> {
  if (text === "**") return () => true;
  if (!text.startsWith("/")) {
    const glob = new RegExp(`^${globSource(text)}$`, "s");
    return (tag) => glob.test(tag);
  }
  if (text.length < 2 || !text.endsWith("/"))
    throw new ConfigError(`the regexp ${text} needs a closing slash and may hold no space`);
  const { compileRegexp } = await import("../ruby/regexp/index.js");
  const regexp = compileRegexp(`\\A${text.slice(1, -1)}\\Z`, "");
  return (tag) => regexp.test(tag);
}

export const patternsOf = (argument: string): string[] => (argument.trim() || "**").split(/\s+/);

/** The argument of `<match>` or `<filter>`: globs and /regexps/, separated by spaces. */
export async function compileTagPattern(argument: string): Promise<TagPattern> {
  const patterns = await Promise.all(patternsOf(argument).map(compileOne));
  return (tag) => patterns.some((matches) => matches(tag));
}
