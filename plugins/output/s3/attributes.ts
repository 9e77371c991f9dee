// What an object is stored with, besides its content.
import type { Chunk, OutputContext } from "fluentd-ts/plugin";
import type { Settings } from "./params.js";

export interface Attributes {
  /** Members of PutObject that all objects share. */
  readonly fixed: object;
  /** Members that every request for an object needs when it is encrypted with the user's key. */
  readonly customerKey: object;
  metadataOf(chunk: Chunk, index: string): Record<string, string>;
}

const withoutEmpty = (members: Record<string, string | undefined>): object =>
  Object.fromEntries(Object.entries(members).filter(([, value]) => value));

/** S3 takes anything but printable ASCII in the form of RFC 2047, which also keeps line ends out of a header. */
const headerText = (text: string): string =>
  /^[ -~]*$/.test(text) ? text : `=?UTF-8?B?${Buffer.from(text).toString("base64")}?=`;

function metadataTemplate(metadata: Settings["s3_metadata"], context: OutputContext): Attributes["metadataOf"] {
  const entries = Object.entries(metadata).map(([name, text]) => {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) context.refuse(`"${name}" cannot be the name of a header`, "s3_metadata");
    const parts = text
      .split("%{index}")
      .map((part) => part.replace(/%\{[^}]+\}/g, ""))
      .map((part) => context.chunking.template("s3_metadata", part, { check: "none", escape: String }));
    return { name, parts };
  });
  return (chunk, index) =>
    Object.fromEntries(
      entries.map(({ name, parts }) => [name, headerText(parts.map((part) => part.expand(chunk)).join(index))]),
    );
}

export function attributesOf(settings: Settings, context: OutputContext): Attributes {
  const { sse_customer_algorithm: algorithm, sse_customer_key: key } = settings;
  if (!algorithm !== !key) context.refuse('"sse_customer_algorithm" and "sse_customer_key" must be set together');
  return {
    fixed: withoutEmpty({
      StorageClass: settings.reduced_redundancy ? "REDUCED_REDUNDANCY" : settings.storage_class,
      ServerSideEncryption: settings.use_server_side_encryption,
      SSEKMSKeyId: settings.ssekms_key_id,
      ACL: settings.acl,
      GrantFullControl: settings.grant_full_control,
      GrantRead: settings.grant_read,
      GrantReadACP: settings.grant_read_acp,
      GrantWriteACP: settings.grant_write_acp,
      Tagging: settings.tagging,
    }),
    customerKey: withoutEmpty({ SSECustomerAlgorithm: algorithm, SSECustomerKey: key }),
    metadataOf: metadataTemplate(settings.s3_metadata, context),
  };
}
