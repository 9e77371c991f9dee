import type { Context, Element } from "fluentd-ts/plugin";

/** A `<format>` or `<parse>` section, made up if there is none, with the given parameters where it lacks them. */
export function completeSection(
  context: Context,
  name: string,
  [written]: readonly Element[],
  defaults: Record<string, string | undefined>,
): Element {
  const section = written ?? {
    name,
    argument: "",
    attributes: new Map(),
    children: [],
    position: context.element.position,
  };
  const attributes = new Map(section.attributes);
  for (const [key, value] of Object.entries(defaults)) {
    if (value === undefined || attributes.get(key)?.value) continue;
    attributes.set(key, { value, position: section.position, implied: true });
  }
  return { ...section, attributes };
}
