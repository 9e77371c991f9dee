// The syntax of `--use-v0-config`: no quotes, JSON or Ruby, and every `#` starts a comment.
import { ConfigError } from "../log/errors.js";
import type { Element } from "./element.js";
import { type Loading, OpenSections, setAttribute, survive } from "./loading.js";
import { checkDecoded, type Source } from "./source.js";

/** Adds the parameters and sections of `source` to `into`. */
export async function parseV0(source: Source, into: Element, loading: Loading): Promise<void> {
  const sections = new OpenSections(into, loading);
  for (const [index, written] of source.text.split("\n").entries()) {
    const position = { file: source.file, line: index + 1 };
    const line = written.split("#", 1)[0].trim();
    if (line === "") continue;
    checkDecoded(line, source, position);
    const { current } = sections;
    const include = (target: string): Promise<void> =>
      loading.include(target.trim(), source, position, (included) => parseV0(included, current, loading));
    const [, opener, name, rest] = /^(<\/|<|)(@?\w+)\s*(.*)$/s.exec(line) ?? [];
    if (opener === "<" && name === "include" && rest.endsWith("/>")) await include(rest.slice(0, -2));
    else if (opener === "<" && rest.endsWith(">")) sections.begin(name, rest.slice(0, -1).trimEnd(), position);
    else if (opener === "</" && rest === ">") sections.end(name, position);
    else if (opener !== "") survive(new ConfigError("expected a parameter or a section tag.", position), loading);
    else if (name === "@include" || (name === "include" && current.name === "ROOT")) await include(rest);
    else setAttribute(current, name, { value: rest, position }, loading);
  }
  sections.checkAllClosed();
}
