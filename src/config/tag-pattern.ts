import { ConfigError } from "../log/errors.js";
import { compileGlob } from "./glob.js";

export type TagPattern = (tag: string) => boolean;

async function compileOne(text: string, mayBacktrack: boolean): Promise<TagPattern> {
  if (text === "**") return () => true;
  if (!text.startsWith("/")) return compileGlob(text);
  if (text.length < 2 || !text.endsWith("/"))
    throw new ConfigError(`the regexp ${text} needs a closing slash and may hold no space`);
  const { compileLinearTest } = await import("../ruby/regexp/linear.js");
  return compileLinearTest(`\\A${text.slice(1, -1)}\\Z`, mayBacktrack);
}

export const patternsOf = (argument: string): string[] => (argument.trim() || "**").split(/\s+/);

async function compileAll(argument: string, mayBacktrack: boolean): Promise<TagPattern> {
  const patterns = await Promise.all(patternsOf(argument).map((text) => compileOne(text, mayBacktrack)));
  return (tag) => patterns.some((matches) => matches(tag));
}

/**
 * The argument of `<match>` or `<filter>`: globs and /regexps/, separated by spaces. They take time in proportion to
 * the tag's length, except a regexp that needs backtracking, such as one with a backreference.
 */
export const compileTagPattern = (argument: string): Promise<TagPattern> => compileAll(argument, true);

/** For a pattern from a request. Where a regexp would need more than linear time for a tag, it throws LimitError. */
export const compileRequestedPattern = (argument: string): Promise<TagPattern> => compileAll(argument, false);
