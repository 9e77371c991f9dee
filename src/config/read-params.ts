import { ConfigError, messageOf } from "../log/errors.js";
import { configName, type Declarations, type Param, type Scope, type Section, type Values } from "./declaration.js";
import { type Attribute, childrenNamed, describeElement, type Element, emptyElement } from "./element.js";
import { coded, fault, readEach } from "./faults.js";
import { maskedName, maskedValue } from "./secrets.js";
import { didYouMean } from "./suggest.js";

function attributeFor(element: Element, name: string, { options }: Param): Attribute | undefined {
  if (options.argument) return element.argument ? { value: element.argument, position: element.position } : undefined;
  const attribute = element.attributes.get(name) ?? element.attributes.get(options.alias ?? name);
  return attribute?.useDefault ? undefined : attribute;
}

async function readParam(element: Element, name: string, param: Param, scope: Scope): Promise<unknown> {
  const { options } = param;
  const attribute = attributeFor(element, name, param);
  if (attribute?.value === undefined || attribute.value === null) {
    if (options.optional || "default" in options) return options.default;
    const misspelt = [...element.attributes.keys()].find((key) => key !== name && didYouMean(key, [name]));
    const missing = options.argument ? `an argument (${name})` : `the parameter "${name}"`;
    const hint = misspelt ? ` Is "${misspelt}" meant to be it?` : "";
    throw fault("missing-parameter", `${scope.place} needs ${missing}.${hint}`, element.position);
  }
  const { value, position } = attribute;
  if (options.secret) attribute.secret = true;
  const subject = `"${name}" of ${scope.place}`;
  if (!attribute.implied && options.deprecated)
    scope.warn(position, `${subject} is deprecated: ${options.deprecated}`, "deprecated");
  if (!attribute.implied && options.ignored)
    scope.warn(position, `${subject} has no effect: ${options.ignored}`, "no-effect");
  const shown = maskedValue(name, attribute);
  const given = options.secret ? subject : `${subject} is ${JSON.stringify(shown)}`;
  const doubt = (message: string): void => {
    if (scope.strict) throw new Error(message.replace(/, so it is read as.*/, ""));
    scope.warn(position, `${given}: ${message}`, "doubtful-value");
  };
  try {
    return await param.convert(value, { position, doubt });
  } catch (error) {
    if (error instanceof ConfigError && error.position) throw coded("bad-value", error);
    // JSON.parse quotes its input.
    const reason = shown !== value && error instanceof SyntaxError ? "invalid JSON" : messageOf(error);
    throw fault("bad-value", `${given}: ${reason}`, position);
  }
}

function readSection(element: Element, name: string, section: Section, scope: Scope): Promise<unknown> {
  const elements = childrenNamed(element, name);
  if (section.required && elements.length === 0) {
    throw fault("bad-section", `${scope.place} needs a <${name}> section.`, element.position);
  }
  if (!section.repeated && elements.length > 1) {
    const problem = `${scope.place} takes only one <${name}> section`;
    if (!section.nested) throw fault("bad-section", `${problem}.`, elements[1].position);
    scope.warn(elements[1].position, `${problem}; the first is used.`, "overridden");
  }
  return section.read(elements, emptyElement(name, element.position), scope);
}

/** Converts the declared parameters and sections of an element. It leaves the others to `reportUnknown`. */
export async function readParams<D extends Declarations>(
  element: Element,
  declarations: D,
  scope: Scope,
): Promise<Values<D>> {
  const values: Record<string, unknown> = {};
  await readEach(Object.entries(declarations), async ([key, declaration]) => {
    const name = configName(key, declaration);
    values[key] = await (declaration.kind === "param"
      ? readParam(element, name, declaration, scope)
      : readSection(element, name, declaration, scope));
  });
  return values as Values<D>;
}

/** Warns of each parameter and section that no group declares. Fluentd starts in spite of them too. */
export function reportUnknown(element: Element, groups: readonly Declarations[], scope: Scope): void {
  const params = new Set<string>();
  const sections = new Set<string>();
  for (const [key, declaration] of groups.flatMap((group) => Object.entries(group))) {
    (declaration.kind === "param" ? params : sections).add(configName(key, declaration));
    if (declaration.kind === "param" && declaration.options.alias) params.add(declaration.options.alias);
  }
  for (const [name, attribute] of element.attributes) {
    if (params.has(name) || attribute.implied) continue;
    scope.warn(
      attribute.position,
      `${scope.place} has no parameter "${maskedName(name)}".${didYouMean(name, params)}`,
      "unknown-parameter",
    );
  }
  for (const { name, position } of element.children) {
    if (!sections.has(name))
      scope.warn(position, `${scope.place} has no section <${name}>.${didYouMean(name, sections)}`, "unknown-section");
  }
}

/** The scope of a section within the element that `scope` reads. */
export const scopeOf = (child: Element, scope: Scope): Scope => ({
  ...scope,
  place: `${describeElement(child)} of ${scope.place}`,
});
