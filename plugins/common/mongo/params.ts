import { boolean, duration, integer, oneOf, size, string, strings, type Values } from "fluentd-ts/plugin";

/** The Ruby driver's names for the mechanisms, with MongoDB's own. */
export const MECHANISMS = {
  scram: "SCRAM-SHA-1",
  scram256: "SCRAM-SHA-256",
  mongodb_x509: "MONGODB-X509",
  plain: "PLAIN",
  gssapi: "GSSAPI",
  aws: "MONGODB-AWS",
} as const;

const REFUSED_ALONE = "a document that MongoDB refuses goes to @ERROR, and the others are stored";

export const params = {
  connection_string: string({ optional: true, secret: true, doc: "A MongoDB URI, which also names the database." }),
  host: string({ default: "localhost", doc: "The server." }),
  port: integer({ default: 27017, min: 1, max: 65535, doc: "The server's port." }),
  database: string({ optional: true, doc: "The database, which may hold placeholders." }),
  collection: string({ default: "untagged", doc: "The collection, which may hold placeholders." }),
  tag_mapped: boolean({
    default: false,
    doc: "Whether the tag names the collection, with `collection` for an empty one.",
    deprecated: "use a placeholder for the tag in collection",
  }),
  remove_tag_prefix: string({
    optional: true,
    doc: "Text to take off the start of a collection's name.",
    deprecated: "use a placeholder for a part of the tag in collection",
  }),
  capped: boolean({ default: false, doc: "Whether a new collection is capped." }),
  capped_size: size({ optional: true, min: 1, doc: "The bytes that a capped collection keeps." }),
  capped_max: size({ optional: true, doc: "The documents that a capped collection keeps." }),
  expire_after: duration({ default: 0, min: 0, doc: "Above 0, a new collection gets a TTL index on the time field." }),
  write_concern: integer({ optional: true, min: 0, doc: "How many members must have a write before it counts." }),
  journaled: boolean({ default: false, doc: "Whether a write counts only once it is in the journal." }),
  ordered: boolean({ default: true, doc: "Whether the server inserts a chunk's documents strictly in turn." }),
  replace_dot_in_key_with: string({ optional: true, doc: "Replaces each `.` in keys, at any depth." }),
  replace_dollar_in_key_with: string({ optional: true, doc: "Replaces a `$` that starts a key, at any depth." }),
  date_keys: strings({ default: [], doc: "Fields to store as dates: text, or seconds or milliseconds since 1970." }),
  parse_string_number_date: boolean({ default: false, doc: "Whether digits in a string count as a number there." }),
  object_id_keys: strings({ default: [], doc: "Fields of 24 hex digits to store as ObjectIds." }),
  user: string({ optional: true, doc: "The user to authenticate as." }),
  password: string({ optional: true, secret: true, doc: "The user's password." }),
  auth_source: string({ optional: true, doc: "The database that holds the user, if not `database`." }),
  auth_mech: oneOf(Object.keys(MECHANISMS) as (keyof typeof MECHANISMS)[], {
    optional: true,
    doc: "How to authenticate. Without it, the server's best SCRAM is used.",
  }),
  ssl: boolean({ default: false, doc: "Whether connections use TLS." }),
  ssl_verify: boolean({ default: false, doc: "Whether the server's certificate is checked." }),
  ssl_ca_cert: string({ optional: true, doc: "A file of the CAs to trust, in place of the system's." }),
  ssl_cert: string({ optional: true, doc: "The file of the client's certificate." }),
  ssl_key: string({ optional: true, doc: "The file of its key, if that is not in `ssl_cert`." }),
  ssl_key_pass_phrase: string({ optional: true, secret: true, doc: "The passphrase of that key." }),
  mongo_log_level: string({
    default: "info",
    doc: "The log level of Ruby's driver.",
    ignored: "the driver's errors are logged with the flush that met them",
  }),
  mongodb_smaller_bson_limit: boolean({
    default: false,
    doc: "Smaller chunks, for MongoDB before 1.8.",
    ignored: "chunks of any size are cut into inserts that fit",
  }),
  ignore_invalid_record: boolean({ default: false, doc: "From before version 0.8.", ignored: REFUSED_ALONE }),
  exclude_broken_fields: string({ optional: true, doc: "From before version 0.8.", ignored: REFUSED_ALONE }),
};

export type Settings = Values<typeof params> & {
  readonly nodes?: readonly string[];
  readonly replica_set?: string;
  readonly num_retries?: number;
};
