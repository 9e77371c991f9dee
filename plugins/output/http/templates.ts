// The endpoint and the headers, with placeholders whose values cannot change the shape of the request.
import {
  type Chunk,
  ConfigError,
  encodeText,
  type Json,
  type OutputContext,
  type Template,
  UnrecoverableError,
} from "fluentd-ts/plugin";

const ENDPOINT = /^(https?:\/\/)([^/?#]*@)?((?:\$\{[^}]*\}|[^/?#])+)(.*)$/is;
const PLACEHOLDER = /\$\{[^}]*\}/g;
/** Stands for the `%` of an escape such as `%2F`, which would otherwise be read as a time format. */
const PERCENT = "\uE000";
const DOT_SEGMENT = /^[^?#]*\/(\.|%2e){1,2}([/?#]|$)/i;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;
const TRANSPORT_HEADER = /^(content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/;

const shown = (value: string): string => JSON.stringify(value.slice(0, 100));
const asBytes = (text: string): string => encodeText(text).toString("latin1");

/** As in Fluentd, a placeholder without its chunk key stays as it is written; but the user is told. */
function compile(context: OutputContext, name: string, text: string, encode: (value: string) => string): Template {
  try {
    return context.chunking.template(name, text, { check: "known", escape: encode });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    context.advise(error.reason, name);
    return context.chunking.template(name, text, { check: "none", escape: encode });
  }
}

const escapeComponent = (value: string): string =>
  asBytes(value).replace(
    /[^\w.~:@,!*'()-]/g,
    (byte) => `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`,
  );

function checkHost(value: string): string {
  if (/^[\w.:[\]-]*$/.test(value)) return value;
  throw new UnrecoverableError(`Not allowed host: ${shown(value)}`);
}

export function endpointTemplate(
  endpoint: string,
  allowedHosts: readonly string[],
  context: OutputContext,
): (chunk: Chunk) => URL {
  const [, scheme, user = "", hostText = "", pathText] = ENDPOINT.exec(endpoint) ?? [];
  const example = `${scheme}${user}${hostText.replace(PLACEHOLDER, "1").replace(/%[a-z]/gi, "1")}`;
  if (!scheme || !URL.canParse(example)) context.refuse("the endpoint is not an http:// or https:// URL", "endpoint");
  const host = compile(context, "endpoint", hostText, checkHost);
  const path = compile(context, "endpoint", pathText.replace(/%(?=[\da-f]{2})/gi, PERCENT), escapeComponent);
  const hostFromEvents = hostText.includes("${");
  const climbs = DOT_SEGMENT.test(pathText);
  const allowed = new Set(allowedHosts.map((name) => name.toLowerCase()));
  const unlisted = "allowed_hosts is required when the host of the endpoint has placeholders";
  if (hostFromEvents && allowed.size === 0) context.advise(`${unlisted}; no chunk will be sent.`, "endpoint");

  return (chunk) => {
    const authority = host.expand(chunk);
    const rest = path.expand(chunk).replaceAll(PERCENT, "%");
    if (!climbs && DOT_SEGMENT.test(rest)) {
      throw new UnrecoverableError('a placeholder puts "." or ".." into the path of the endpoint');
    }
    const origin = `${scheme}${user}${authority}`;
    if (!authority || !URL.canParse(origin)) throw new UnrecoverableError(`Not allowed host: ${shown(authority)}`);
    const url = new URL(origin + rest);
    if (hostFromEvents && !allowed.has(url.hostname) && !allowed.has(authority.toLowerCase())) {
      throw new UnrecoverableError(allowed.size === 0 ? unlisted : `Not allowed host: ${url.hostname}`);
    }
    return url;
  };
}

function readHeaders(given: Readonly<Record<string, Json>>, param: string, context: OutputContext): [string, string][] {
  return Object.entries(given).flatMap(([written, value]): [string, string][] => {
    const name = written.toLowerCase();
    const text = Array.isArray(value) ? value.join(", ") : String(value).trim();
    if (!HEADER_NAME.test(name)) context.refuse(`${shown(written)} is not a valid header name`, param);
    if (!HEADER_VALUE.test(asBytes(text))) context.refuse(`the header ${written} has a control character`, param);
    if (TRANSPORT_HEADER.test(name)) context.advise(`the header ${written} has no effect: the client sets it.`, param);
    else if (name === "content-type") context.advise(`the header ${written} has no effect: use "content_type".`, param);
    else if (value !== null) return [[name, text]];
    return [];
  });
}

export function headersTemplate(
  fixed: Readonly<Record<string, Json>>,
  varying: Readonly<Record<string, Json>>,
  context: OutputContext,
): (chunk: Chunk) => Record<string, string> {
  const param = "headers_from_placeholders";
  const constants = readHeaders(fixed, "headers", context).map(([name, text]) => [name, asBytes(text)]);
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
