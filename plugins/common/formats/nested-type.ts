import { attributeText, type Context, childrenNamed } from "fluentd-ts/plugin";

/** The `@type` that the configuration gives a plugin's section, such as `<format>`. */
export function nestedType(context: Context, section: string): string | undefined {
  const [element] = childrenNamed(context.element, section);
  return element && attributeText(element, "@type");
}
