import { asIndex, asText, given } from "../runtime/arguments.js";
import { Kernel, ObjectClass, RClass, type Val } from "../runtime/classes.js";
import { inspect, mutating, toS } from "../runtime/dispatch.js";
import { ArgumentError, raise, StandardError } from "../runtime/errors.js";
import { RData, RString } from "../runtime/values.js";
import { formMethods, percentDecode, percentEncode } from "./escaping.js";

const TEXT_PARTS = ["scheme", "user", "password", "host", "path", "query", "fragment", "opaque"] as const;
type Parts = Partial<Record<(typeof TEXT_PARTS)[number], string>> & { port?: number };
type Uri = RData<Parts>;

const UriModule = new RClass("URI");
const UriError = new RClass("URI::Error", StandardError);
const InvalidUri = new RClass("URI::InvalidURIError", UriError);
const Generic = new RClass("URI::Generic", UriModule, ObjectClass);
const Http = new RClass("URI::HTTP", Generic);
const CLASSES = new Map([
  ["http", Http],
  ["https", new RClass("URI::HTTPS", Http)],
]);
const PORTS = new Map([
  ["http", 80],
  ["https", 443],
  ["ftp", 21],
  ["ldap", 389],
  ["ldaps", 636],
  ["ws", 80],
]);

const REFERENCE =
  /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/(?:([^/?#@]*)@)?(\[[\da-f:.]+\]|[^/?#:@[\]]*)(?::(\d*))?(?=[/?#]|$))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;
const FORBIDDEN = /[^\w\-.~!$&'()*+,;=:@/?%]|%(?![\da-f]{2})/i;

const make = (parts: Parts): Uri => new RData(CLASSES.get(parts.scheme ?? "") ?? Generic, parts);
const escapeQuery = (query: string): string => percentEncode(query.replace(/[\t\r\n]/g, ""), /[^!$-&(-;=?-_a-~]/g);

function parse(value: Val): Uri {
  if (value instanceof RData && value.type.inherits(Generic)) return value;
  const bad = (): never => raise(InvalidUri, `bad URI(is not URI?): ${inspect(given(value))}`);
  const text = value instanceof RString && !/[^\0-\x7f]/.test(value.text) ? value.text : bad();
  const [, scheme, userinfo, host, port, path, query, fragment] = REFERENCE.exec(text) ?? bad();
  if ([userinfo, host?.replace(/^\[.*/, ""), path, fragment].some((part) => FORBIDDEN.test(part ?? ""))) bad();
  if (host === undefined && (path.startsWith("//") || (!scheme && /^[^/]*:/.test(path)))) bad();
  const common = { scheme: scheme?.toLowerCase(), fragment };
  if (scheme && host === undefined && /^[^/]/.test(path))
    return make({ ...common, opaque: query === undefined ? path : `${path}?${query}` });
  const [user, password] = userinfo?.split(/:(.*)/) ?? [];
  return make({
    ...common,
    user,
    password,
    host,
    port: port ? Number(port) : undefined,
    path,
    query: query && escapeQuery(query),
  });
}

const lead = (sign: string, part: string | number | undefined): string => (part === undefined ? "" : sign + part);
const defaultPort = ({ scheme = "" }: Parts): number | undefined => PORTS.get(scheme);
const userinfoOf = ({ user, password }: Parts): string | undefined => user && user + lead(":", password);
const authorityOf = (parts: Parts): string =>
  (parts.host ?? "") + lead(":", parts.port === defaultPort(parts) ? undefined : parts.port);

function show(parts: Parts): string {
  const userinfo = userinfoOf(parts);
  const authority = parts.host === undefined ? "" : `//${userinfo ? `${userinfo}@` : ""}${authorityOf(parts)}`;
  const body = parts.opaque ?? authority + (parts.path ?? "") + lead("?", parts.query);
  return (parts.scheme ? `${parts.scheme}:` : "") + body + lead("#", parts.fragment);
}

function withoutDots(path: string): string {
  const kept: string[] = [];
  for (const segment of path.replace(/\/\.\.?$/, "$&/").split("/")) {
    if (segment === ".." && kept.length > 1) kept.pop();
    if (segment !== "." && segment !== "..") kept.push(segment);
  }
  return kept.join("/");
}

function merge({ data: base }: Uri, other: Val): Uri {
  const { data: reference } = parse(other);
  const { path = "", query, fragment } = reference;
  if (reference.scheme) return make(reference);
  if (reference.host !== undefined) return make({ ...reference, scheme: base.scheme });
  if (path === "") return make({ ...base, query: query ?? base.query, fragment });
  const folder = base.path?.slice(0, base.path.lastIndexOf("/") + 1) || "/";
  return make({ ...base, path: withoutDots(path[0] === "/" ? path : folder + path), query, fragment });
}

for (const part of TEXT_PARTS) {
  Generic.define<Uri>({
    [part]: ({ data }) => data[part],
    ...mutating<Uri>({
      [`${part}=`](self, [value]) {
        const text = value === null ? undefined : asText(value);
        self.data = { ...self.data, [part]: text && part === "query" ? escapeQuery(text) : text };
        return value;
      },
    }),
  });
}

Generic.define<Uri>({
  port: ({ data }) => data.port ?? defaultPort(data),
  default_port: ({ data }) => defaultPort(data),
  hostname: ({ data }) => data.host?.replace(/^\[(.*)\]$/, "$1"),
  userinfo: ({ data }) => userinfoOf(data),
  "absolute?": ({ data }) => data.scheme !== undefined,
  "relative?": ({ data }) => data.scheme === undefined,
  "merge +": (self, [other]) => merge(self, other),
  "dup clone": ({ data }) => make(data),
  normalize: ({ data }) => make({ ...data, host: data.host?.toLowerCase(), path: data.path || "/" }),
  to_s: ({ data }) => show(data),
  inspect: (self) => `#<${self.type.name} ${toS(self)}>`,
  "==": (self, [other]) => other instanceof RData && other.type === self.type && toS(self) === toS(other),
  ...mutating<Uri>({
    "port=": (self, [port]) =>
      Object.assign(self, { data: { ...self.data, port: port === null ? undefined : asIndex(port) } }),
  }),
});

Http.define<Uri>({
  request_uri: ({ data }) => (data.path || "/") + lead("?", data.query),
  authority: ({ data }) => authorityOf(data),
  origin: ({ data }) => `${data.scheme}://${authorityOf(data)}`,
});

const Parser = new RClass("URI::Parser", ObjectClass).defineStatic({ new: (type) => new RData(type, null) }).define({
  escape: (_, [text, unsafe]) =>
    unsafe === undefined
      ? percentEncode(asText(text), /[^\w\-.!~*'();/?:@&=+$,[\]]/g)
      : raise(ArgumentError, "a set of unsafe characters is not supported"),
  unescape: (_, [text]) => percentDecode(asText(text)),
  parse: (_, [text]) => parse(text),
});

UriModule.defineConstants({ DEFAULT_PARSER: new RData(Parser, null) }).defineStatic({
  ...formMethods,
  parse: (_, [text]) => parse(text),
  join: (_, [base, ...rest]) => rest.reduce(merge, parse(base)),
});

Kernel.defineStatic({ URI: (_, [text]) => parse(text) });
