import {
  boolean,
  duration,
  formatterSection,
  integer,
  rawSections,
  sections,
  string,
  stringHash,
  type Values,
} from "fluentd-ts/plugin";
import { injectSection } from "fluentd-ts/plugin/fields";
import { credentialParams } from "./credential-params.js";

const optional = (doc: string) => string({ optional: true, doc });
const secret = (doc: string) => string({ optional: true, secret: true, doc });

const connectionParams = {
  s3_bucket: string({ doc: "The bucket." }),
  s3_region: optional("The bucket's region. The default is `AWS_REGION`, or else us-east-1."),
  s3_endpoint: optional("The URL of an S3-compatible service, or of a VPC, FIPS or GovCloud endpoint."),
  force_path_style: boolean({ default: false, doc: "Name the bucket in the path of the URL, not in its host." }),
  enable_transfer_acceleration: boolean({ default: false, doc: "Use the bucket's Transfer Acceleration endpoint." }),
  enable_dual_stack: boolean({ default: false, doc: "Use the endpoint that has IPv6 addresses too." }),
  proxy_uri: optional("The proxy for requests to S3. The default comes from HTTPS_PROXY, HTTP_PROXY and NO_PROXY."),
  open_timeout: duration({ default: 15, min: 0.001, doc: "How long connecting may take, TLS included." }),
  read_timeout: duration({ default: 60, min: 0.001, doc: "How long the server may stall within a request." }),
  ssl_verify_peer: boolean({ default: true, doc: "Check the server's certificate." }),
  ssl_ca_bundle: optional("A file of CAs to trust in place of the system's. The default is `AWS_CA_BUNDLE`."),
  ssl_ca_directory: optional("A folder of such files."),
  use_bundled_cert: boolean({
    default: false,
    ignored: "the system's CAs are used, or Node's where the system has none",
    doc: "Has Fluentd trust the CAs that come with its AWS library.",
  }),
  signature_version: optional("Requests are always signed with `v4`; any other value is reported."),
};

const bucketParams = {
  check_apikey_on_start: boolean({ default: true, doc: "List one object at the start, to try the credentials." }),
  check_bucket: boolean({ default: true, doc: "Check at the start that the bucket exists." }),
  auto_create_bucket: boolean({ default: true, doc: "Create the bucket when that check does not find it." }),
  bucket_lifecycle_rule: sections({
    doc: "A rule that expires objects. Together they replace all lifecycle rules of the bucket.",
    params: {
      id: string({ doc: "The name of the rule." }),
      prefix: string({ default: "", doc: "The start of the keys that it applies to." }),
      expiration_days: integer({ min: 1, doc: "The age in days at which an object is deleted." }),
    },
  }),
};

const keyParams = {
  path: string({ default: "", doc: "The value of `%{path}`; it may hold placeholders of the chunk keys." }),
  s3_object_key_format: string({
    default: "%{path}%{time_slice}_%{index}.%{file_extension}",
    doc: "The key of an object, with `%{...}` placeholders and those of the chunk keys.",
  }),
  time_slice_format: optional("The strftime format of `%{time_slice}`. Without `<buffer>`, it sets `timekey` too."),
  index_format: string({ default: "%d", doc: "How `%{index}` is written: `%d`, `%x` or `%X`, or padded as `%04d`." }),
  hex_random_length: integer({ default: 4, min: 0, max: 16, doc: "The number of digits of `%{hex_random}`." }),
  check_object: boolean({ default: true, doc: "Ask whether a key is taken before uploading to it." }),
  overwrite: boolean({ default: false, doc: "Replace an object when the key format offers no other key." }),
  conditional_write: boolean({
    default: true,
    doc: "Upload with `If-None-Match`, so that the server refuses a key that another writer has just taken.",
  }),
};

const objectParams = {
  store_as: string({
    default: "gzip",
    doc: "The s3_compressor plugin: gzip, json, text, gzip_command, lzo, lzma2, zstd, parquet or one of your own.",
  }),
  command_parameter: optional("Options for the program that `store_as` runs."),
  compress: rawSections({ doc: "Parameters of the plugin that `store_as` names." }),
  storage_class: string({ default: "STANDARD", doc: "The storage class of objects, such as STANDARD_IA." }),
  reduced_redundancy: boolean({
    default: false,
    deprecated: 'use "storage_class"',
    doc: "Use the storage class REDUCED_REDUNDANCY.",
  }),
  acl: optional("A canned ACL for objects, such as `bucket-owner-full-control`."),
  grant_full_control: optional("Who may read objects, and read and change their ACL."),
  grant_read: optional("Who may read objects."),
  grant_read_acp: optional("Who may read their ACL."),
  grant_write_acp: optional("Who may change their ACL."),
  use_server_side_encryption: optional("How S3 encrypts objects: `AES256` or `aws:kms`."),
  ssekms_key_id: secret("The KMS key for `aws:kms`."),
  sse_customer_algorithm: optional("The cipher for a key of your own, `AES256`."),
  sse_customer_key: secret("That key: 32 bytes, as they are or in Base64."),
  sse_customer_key_md5: string({
    optional: true,
    secret: true,
    ignored: "the digest is computed from the key",
    doc: "The MD5 digest of that key.",
  }),
  compute_checksums: boolean({
    default: true,
    doc: "Send `Content-MD5`, so that the server refuses a damaged upload.",
  }),
  checksum_algorithm: optional("A checksum that S3 checks and keeps with the object: CRC32, CRC32C, SHA1 or SHA256."),
  tagging: optional("Tags for objects, as in `team=web&keep=30d`."),
  s3_metadata: stringHash({
    default: {},
    doc: "Metadata for objects. Values may hold `%{index}` and placeholders of the chunk keys.",
  }),
  warn_for_delay: duration({ optional: true, doc: "Warn of an upload whose time slice began longer ago than this." }),
};

export const params = {
  ...connectionParams,
  ...credentialParams,
  ...bucketParams,
  ...keyParams,
  ...objectParams,
  format: formatterSection({ defaults: { "@type": "out_file" } }),
  inject: injectSection(),
};

export type Settings = Values<typeof params>;
