// Sections that hold another plugin.

import type { Scope, Section } from "../config/declaration.js";
import { type Element, withDefaults } from "../config/element.js";
import { readEach } from "../config/faults.js";
import { scopeOf } from "../config/read-params.js";
import type { Batch } from "../event/batch.js";
import type { Receipt } from "../event/receipt.js";
import type { Emitter, PluginKind } from "./context.js";
import type { Formatter, Parser } from "./define.js";

export interface NestedOptions {
  readonly doc?: string;
  readonly name?: string;
  /** Parameters as they would be written. Without a default `@type`, the section is required. */
  readonly defaults?: Readonly<Record<string, string>>;
}

function nestedSection<T>(
  kind: PluginKind,
  { doc = "", name, defaults = {} }: NestedOptions,
  shape: { required: boolean; repeated: boolean },
  read: (build: (element: Element) => Promise<unknown>, elements: Element[], absent: Element) => Promise<unknown>,
): Section<T> {
  const builder = (scope: Scope) => (element: Element) =>
    scope.nest(kind, withDefaults(element, defaults), scopeOf(element, scope).place);
  return {
    kind: "section",
    doc,
    name,
    ...shape,
    params: {},
    nested: kind,
    defaults,
    read: (elements, absent, scope) => read(builder(scope), elements, absent) as Promise<T>,
  };
}

export const pluginSection = <T>(kind: PluginKind, options: NestedOptions): Section<T> =>
  nestedSection(
    kind,
    options,
    { required: !options.defaults?.["@type"], repeated: false },
    (build, [element], absent) => build(element ?? absent),
  );

export const optionalPluginSection = <T>(kind: PluginKind, options: NestedOptions): Section<T | undefined> =>
  nestedSection(
    kind,
    options,
    { required: false, repeated: false },
    async (build, [element]) => element && build(element),
  );

export const pluginSections = <T>(kind: PluginKind, options: NestedOptions): Section<T[]> =>
  nestedSection(kind, options, { required: false, repeated: true }, (build, elements) => readEach(elements, build));

const PARSE = { name: "parse", doc: "How text becomes events." };
const FORMAT = { name: "format", doc: "How events become text." };

export const parserSection = (options: NestedOptions = {}): Section<Parser> =>
  pluginSection("parser", { ...PARSE, ...options });

export const optionalParserSection = (options: NestedOptions = {}): Section<Parser | undefined> =>
  optionalPluginSection("parser", { ...PARSE, ...options });

export const formatterSection = (options: NestedOptions = {}): Section<Formatter> =>
  pluginSection("formatter", { ...FORMAT, ...options });

export const optionalFormatterSection = (options: NestedOptions = {}): Section<Formatter | undefined> =>
  optionalPluginSection("formatter", { ...FORMAT, ...options });

/** An output inside another, with its own buffer. The daemon starts and stops it. */
export interface Store extends Emitter {
  readonly element: Element;
  /** Like `emit`, but a full buffer fails the receipt even if the source could wait. */
  offer(batch: Batch): Receipt;
  /** @internal Whether its last delivery failed. */
  readonly failing: boolean;
}

export const storeSections = (doc: string): Section<Store[]> => pluginSections("output", { name: "store", doc });
