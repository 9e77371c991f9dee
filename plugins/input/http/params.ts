import {
  boolean,
  ConfigError,
  duration,
  integer,
  oneOf,
  optionalSection,
  parserSection,
  size,
  string,
  strings,
  type Values,
} from "fluentd-ts/plugin";
import { transportSection } from "fluentd-ts/plugin/net";
import { checkCredentials, credentialParams } from "../../common/http/authorization.js";
import { listeningParams } from "../../common/streams/listening.js";

export const params = {
  ...listeningParams(9880),
  backlog: integer({ optional: true, min: 0, doc: "How many connections may wait to be accepted." }),
  body_size_limit: size({ default: 32 << 20, min: 0, doc: "The longest body, as sent; a longer one gets 413." }),
  decompression_size_limit: size({
    default: 256 << 20,
    min: 0,
    doc: "The most that a compressed body may expand to; past it, the answer is 400.",
  }),
  total_body_size_limit: size({
    optional: true,
    min: 1,
    doc: "The most bytes of unanswered requests, past which further ones get 503; by default 4 × `body_size_limit`, at least 128m.",
  }),
  keepalive_timeout: duration({ default: 10, min: 0, doc: "How long a client may be silent before it is closed." }),
  add_http_headers: boolean({ default: false, doc: "Whether each header becomes a field `HTTP_<NAME>`." }),
  add_query_params: boolean({ default: false, doc: "Whether each query parameter becomes a field `QUERY_<NAME>`." }),
  add_remote_addr: boolean({
    default: false,
    doc: "Whether the field `REMOTE_ADDR` gets the first address in X-Forwarded-For, or else the client's.",
  }),
  add_tag_prefix: string({ optional: true, doc: "Put before the tag that the path gives, with a dot." }),
  cors_allow_origins: strings({ optional: true, doc: "The origins that browsers may send from; `*` is a wildcard." }),
  cors_allow_credentials: boolean({ default: false, doc: "Whether those origins may send credentials." }),
  respond_with_empty_img: boolean({ default: false, doc: "Whether success is answered with a GIF of one pixel." }),
  use_204_response: boolean({ default: false, doc: "Whether success is answered with 204, not 200." }),
  dump_error_log: boolean({ default: true, doc: "Whether requests that fail are logged." }),
  parse: parserSection({ defaults: { "@type": "in_http" } }),
  transport: transportSection(),
  auth: optionalSection({
    doc: "What a client must send with its events.",
    params: {
      method: oneOf(["basic", "bearer"], { default: "basic", doc: "The scheme of the Authorization header." }),
      ...credentialParams,
    },
    build(auth) {
      checkCredentials(auth.method, auth);
      if (auth.username === "" && auth.password === "") throw new ConfigError('"username" and "password" are empty.');
      return auth;
    },
  }),
};

export type Settings = Values<typeof params>;
