import { ConfigError, type OutputContext, type Template } from "fluentd-ts/plugin";

/**
 * Values go in as they are, since names are escaped where they are used. As in Fluentd, a placeholder
 * without its chunk key stays as it is written; but the user is told.
 */
export function placeholders(
  context: OutputContext,
  name: string,
  text: string,
  encode = (value: string): string => value,
): Template {
  try {
    return context.chunking.template(name, text, { check: "known", escape: encode });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    context.advise(error.reason, name);
    return context.chunking.template(name, text, { check: "none", escape: encode });
  }
}
