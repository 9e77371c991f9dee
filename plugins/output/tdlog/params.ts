import { boolean, integer, paramType, string, type Values } from "fluentd-ts/plugin";

export const API_HOST = "api.treasuredata.com";
export const IMPORT_HOST = "api-import.treasuredata.com";

const name = paramType("string", (text) => {
  if (!/^[a-z0-9_]{3,255}$/.test(text)) throw new Error("expected 3 to 255 lower-case letters, digits and _");
  return text;
});

export const params = {
  apikey: string({ secret: true, doc: "The API key of the account." }),
  database: name({ optional: true, doc: "With `table`, where all events go. Otherwise the tag names both." }),
  table: name({ optional: true, doc: "The table in `database`." }),
  auto_create_table: boolean({ default: true, doc: "Whether a missing table, and its database, are made." }),
  import_endpoint: string({ default: IMPORT_HOST, alias: "endpoint", doc: "The host or URL that takes imports." }),
  api_endpoint: string({ default: API_HOST, doc: "The host or URL that makes databases and tables." }),
  use_ssl: boolean({ default: true, doc: "Whether an endpoint without a scheme is reached by HTTPS." }),
  http_proxy: string({ optional: true, doc: "The URL of a proxy, in place of that of the environment." }),
  connect_timeout: integer({ default: 60, min: 1, doc: "Seconds until a connection must be ready." }),
  read_timeout: integer({
    default: 600,
    min: 1,
    doc: "Seconds that a request may stall, unless `send_timeout` is longer.",
  }),
  send_timeout: integer({
    default: 600,
    min: 1,
    doc: "Seconds that a request may stall, unless `read_timeout` is longer.",
  }),
  tmpdir: string({
    optional: true,
    doc: "A folder for compressed chunks.",
    ignored: "chunks are compressed in memory",
  }),
  use_gzip_command: boolean({
    default: false,
    doc: "Whether the gzip program compresses.",
    ignored: "compression already runs on a thread of its own",
  }),
};

export type Settings = Values<typeof params>;
