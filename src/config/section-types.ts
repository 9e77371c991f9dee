import { ConfigError } from "../log/errors.js";
import type { Declarations, Scope, Section, Values } from "./declaration.js";
import type { Element } from "./element.js";
import { readEach } from "./faults.js";
import { readParams, reportUnknown, scopeOf } from "./read-params.js";

interface SectionOptions<D extends Declarations, T> {
  readonly doc: string;
  /** The name in the configuration, where it differs from the key of the declaration. */
  readonly name?: string;
  readonly required?: boolean;
  readonly params: D;
  /** Turns the values into what the plugin gets. A ConfigError without a position gets the section's. */
  build?(values: Values<D>, element: Element, scope: Scope): T | Promise<T>;
}

async function readOne<D extends Declarations, T>(
  options: SectionOptions<D, T>,
  element: Element,
  outer: Scope,
): Promise<T> {
  const scope = scopeOf(element, outer);
  reportUnknown(element, [options.params], scope);
  const values = await readParams(element, options.params, scope);
  try {
    return options.build ? await options.build(values, element, scope) : (values as T);
  } catch (error) {
    if (!(error instanceof ConfigError) || error.position) throw error;
    throw new ConfigError(`${scope.place}: ${error.reason}`, element.position);
  }
}

function declare<T>(
  {
    doc,
    name,
    required = false,
    params = {},
  }: { doc: string; name?: string; required?: boolean; params?: Declarations },
  repeated: boolean,
  read: Section<T>["read"],
): Section<T> {
  return { kind: "section", doc, name, required, repeated, params, read };
}

/** A section that gives its defaults when it is left out. */
export const section = <D extends Declarations, T = Values<D>>(options: SectionOptions<D, T>): Section<T> =>
  declare(options, false, (elements, absent, scope) => readOne(options, elements[0] ?? absent, scope));

/** A section that gives undefined when it is left out. */
export const optionalSection = <D extends Declarations, T = Values<D>>(
  options: SectionOptions<D, T>,
): Section<T | undefined> =>
  declare(options, false, async ([element], _absent, scope) => element && readOne(options, element, scope));

/** A section that may be repeated. */
export const sections = <D extends Declarations, T = Values<D>>(options: SectionOptions<D, T>): Section<T[]> =>
  declare(options, true, (elements, _absent, scope) =>
    readEach(elements, (element) => readOne(options, element, scope)),
  );

/** Sections whose keys the user chooses, such as `<record>`. The plugin gets the elements themselves. */
export const rawSections = (options: { doc: string; name?: string; required?: boolean }): Section<Element[]> =>
  declare(options, true, async (elements) => elements);
