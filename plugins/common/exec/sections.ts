// The sections of the plugins that run commands, whose defaults differ from the usual ones.
import { type Element, formatterSection, parserSection, type Section } from "fluentd-ts/plugin";
import { extractSection, injectSection } from "fluentd-ts/plugin/fields";

type Defaults = Record<string, string>;

/** A section whose defaults depend on what else it sets. */
function withDefaults<T>(section: Section<T>, defaultsFor: (has: (name: string) => boolean) => Defaults): Section<T> {
  const complete = (element: Element): Element => {
    const { attributes, position } = element;
    const defaults = Object.entries(defaultsFor((name) => attributes.has(name)));
    const implied = defaults.map(([name, value]) => [name, { value, position, implied: true }] as const);
    return { ...element, attributes: new Map([...implied, ...attributes]) };
  };
  return {
    ...section,
    read: (elements, absent, scope) => section.read(elements.map(complete), complete(absent), scope),
  };
}

const timeType =
  (usual: string) =>
  (has: (name: string) => boolean): Defaults => ({ time_type: has("time_format") ? "string" : usual });

/** The time is left to `<extract>` unless the parser is given a `time_key`. */
const UNTIMED = { "@type": "tsv", time_key: "", estimate_current_event: "false" };

export const commandFormat = formatterSection({
  doc: "How events are written for the command.",
  defaults: { "@type": "tsv" },
});
export const filterParse = parserSection({ doc: "How the command's output becomes events.", defaults: UNTIMED });
export const inputParse = withDefaults(filterParse, timeType("float"));
export const commandExtract = withDefaults(extractSection(), timeType("float"));
export const filterInject = withDefaults(injectSection(), timeType("unixtime"));
export const outputInject = withDefaults(injectSection(), (has) => ({
  time_type: "string",
  ...(!has("utc") && !has("timezone") && { localtime: "false" }),
}));
