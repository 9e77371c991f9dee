import type { Position } from "../log/errors.js";

export interface Attribute {
  /** The text after quotes and `#{...}` are resolved; arrays and hashes are JSON. Null stands for `use_nil`. */
  readonly value: string | null;
  readonly position: Position;
  /** Set by `use_default`: the parameter counts as not given. */
  readonly useDefault?: boolean;
  /** Supplied by a plugin's defaults or a v0.12 rewrite, so not worth a warning when nothing reads it. */
  readonly implied?: boolean;
  /** Supplied by a plugin's defaults, not written by the user in any form. */
  readonly defaulted?: boolean;
  /** Set by YAML for a number, boolean or list: the value is JSON, not text. */
  readonly typed?: boolean;
  /** Set when the parameter's declaration is read; the configuration dump masks it. */
  secret?: boolean;
}

/** A section such as `<match app.**>`. The file itself is the element named ROOT. */
export interface Element {
  readonly name: string;
  argument: string;
  readonly attributes: Map<string, Attribute>;
  children: Element[];
  readonly position: Position;
}

export const emptyElement = (name: string, position: Position, argument = ""): Element => ({
  name,
  argument,
  attributes: new Map(),
  children: [],
  position,
});

export const childrenNamed = (element: Element, name: string): Element[] =>
  element.children.filter((child) => child.name === name);

/** The text of a parameter, or undefined when it is absent, nil or left to its default. */
export function attributeText(element: Element, name: string): string | undefined {
  const attribute = element.attributes.get(name);
  return attribute?.useDefault ? undefined : (attribute?.value ?? undefined);
}

/** A view of `element` with `defaults` for the parameters that it does not set. */
export function withDefaults(element: Element, defaults: Readonly<Record<string, string>>): Element {
  const attributes = new Map(element.attributes);
  for (const [name, value] of Object.entries(defaults)) {
    if (attributes.get(name)?.useDefault ?? !attributes.has(name)) {
      attributes.set(name, { value, position: element.position, implied: true, defaulted: true });
    }
  }
  return { ...element, attributes };
}

export const describeElement = ({ name, argument }: Element): string =>
  argument ? `<${name} ${argument}>` : `<${name}>`;
