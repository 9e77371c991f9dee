// The endpoint, with placeholders whose values cannot change the shape of the request.
import { type Chunk, type OutputContext, UnrecoverableError } from "fluentd-ts/plugin";
import { asBytes, compile, shown } from "../../common/http/templates.js";

const ENDPOINT = /^(https?:\/\/)([^/?#]*@)?((?:\$\{[^}]*\}|[^/?#])+)(.*)$/is;
const PLACEHOLDER = /\$\{[^}]*\}/g;
/** Stands for the `%` of an escape such as `%2F`, which would otherwise be read as a time format. */
const PERCENT = "\uE000";
const DOT_SEGMENT = /^[^?#]*\/(\.|%2e){1,2}([/?#]|$)/i;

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
