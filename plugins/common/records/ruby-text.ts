/** The code of a value that is one `${...}` and nothing else. */
export const loneExpression = (text: string): string | undefined =>
  text.lastIndexOf("${") === 0 && text.endsWith("}") ? text.slice(2, -1) : undefined;

/** The inside of a Ruby string literal, in which each `${...}` is interpolated. */
export const interpolated = (text: string): string => text.replaceAll("${", "#{");
