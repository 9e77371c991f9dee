// Parts of a request with placeholders, whose values cannot change its shape.
import {
  type Chunk,
  ConfigError,
  encodeText,
  type Json,
  type OutputContext,
  type Template,
  UnrecoverableError,
} from "fluentd-ts/plugin";

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;
const TRANSPORT_HEADER = /^(content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/;

export const shown = (value: string): string => JSON.stringify(value.slice(0, 100));
export const asBytes = (text: string): string => encodeText(text).toString("latin1");

/** As in Fluentd, a placeholder without its chunk key stays as it is written; but the user is told. */
export function compile(
  context: OutputContext,
  name: string,
  text: string,
  encode: (value: string) => string,
): Template {
  try {
    return context.chunking.template(name, text, { check: "known", escape: encode });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    context.advise(error.reason, name);
    return context.chunking.template(name, text, { check: "none", escape: encode });
  }
}

function readHeaders(given: Readonly<Record<string, Json>>, param: string, context: OutputContext): [string, string][] {
  return Object.entries(given).flatMap(([written, value], index): [string, string][] => {
    const name = written.toLowerCase();
    const text = Array.isArray(value) ? value.join(", ") : String(value).trim();
    // It is not quoted, since a missing colon puts the header's value into its name.
    if (!HEADER_NAME.test(name))
      context.refuse(`entry ${index + 1} of "${param}" has no valid header name; write {"Name": "value"}`, param);
    if (!HEADER_VALUE.test(asBytes(text))) context.refuse(`the header ${written} has a control character`, param);
    if (TRANSPORT_HEADER.test(name)) context.advise(`the header ${written} has no effect: the client sets it.`, param);
    else if (name === "content-type") context.advise(`the header ${written} has no effect: the output sets it.`, param);
    else if (value !== null) return [[name, text]];
    return [];
  });
}

/** A parameter's name, and the headers that it sets. */
type GivenHeaders = readonly [param: string, headers: Readonly<Record<string, Json>>];

export function headersTemplate(
  [fixedParam, fixed]: GivenHeaders,
  [param, varying]: GivenHeaders,
  context: OutputContext,
): (chunk: Chunk) => Record<string, string> {
  const constants = readHeaders(fixed, fixedParam, context).map(([name, text]) => [name, asBytes(text)]);
  const templates = readHeaders(varying, param, context).map(([name, text]) => ({
    name,
    template: compile(context, param, text, (value) => value),
  }));
  return (chunk) => {
    const filled = templates.map(({ name, template }) => {
      const value = asBytes(template.expand(chunk));
      if (HEADER_VALUE.test(value)) return [name, value];
      throw new UnrecoverableError(`a placeholder puts a control character into the header ${name}`);
    });
    return Object.fromEntries([...constants, ...filled]);
  };
}
