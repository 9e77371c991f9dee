// Requests to one bucket, through the AWS SDK.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { type Context, messageOf } from "fluentd-ts/plugin";
import type { ClientTlsOptions } from "fluentd-ts/plugin/net";
import { importOptional } from "fluentd-ts/plugin/optional";
import { chooseCredentials } from "./credentials.js";
import { CredentialsError, hasStatus, S3Error } from "./errors.js";
import type { Settings } from "./params.js";
import { sdkTransport } from "./transport.js";

type Operation =
  | "HeadObject"
  | "PutObject"
  | "ListObjectsV2"
  | "HeadBucket"
  | "CreateBucket"
  | "GetBucketLifecycleConfiguration"
  | "PutBucketLifecycleConfiguration";

/** Declared here, so that the project builds without the optional package. */
type Library = Record<`${Operation}Command`, new (input: object) => object> & {
  S3Client: new (
    options: object,
  ) => {
    readonly config: { credentials(): Promise<unknown> };
    send(command: object, options: { abortSignal: AbortSignal }): Promise<unknown>;
  };
};

/** Sends one request. Throws S3Error or CredentialsError. */
export type Call = <Answer>(
  operation: Operation,
  input: { readonly Key?: string; readonly [name: string]: unknown },
  signal: AbortSignal,
) => Promise<Answer>;

function checkConnection(settings: Settings, context: Context): void {
  const { s3_endpoint: endpoint, signature_version: signature } = settings;
  if (signature && !/^(s3)?v4$/.test(signature)) {
    context.advise(`"signature_version ${signature}" has no effect: requests are signed with v4`, "signature_version");
  }
  if (!endpoint) return;
  if (/(?<!vpce\.)amazonaws\.com$/.test(endpoint) && !/fips|gov/.test(endpoint)) {
    context.refuse('"s3_endpoint" is for S3-compatible services; for Amazon S3, use "s3_region"', "s3_endpoint");
  }
  if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint)) {
    context.refuse('"s3_endpoint" must be an http:// or https:// URL', "s3_endpoint");
  }
  for (const name of ["enable_transfer_acceleration", "enable_dual_stack"] as const) {
    if (settings[name]) context.refuse(`"${name}" cannot be used with "s3_endpoint"`, name);
  }
}

function tlsOf(settings: Settings, context: Context): ClientTlsOptions | undefined {
  const { ssl_ca_directory: folder, ssl_verify_peer: verifies } = settings;
  const bundle = settings.ssl_ca_bundle || process.env.AWS_CA_BUNDLE;
  if (verifies && !bundle && !folder) return undefined;
  const names = folder ? readdirSync(folder).filter((name) => /\.(pem|crt|cer|\d+)$/.test(name)) : [];
  if (folder && names.length === 0) context.refuse(`${folder} holds no certificate files`, "ssl_ca_directory");
  const caPaths = [...(bundle ? [bundle] : []), ...names.map((name) => join(folder ?? "", name))];
  return { caPaths, systemCas: caPaths.length === 0, insecure: !verifies };
}

export async function bucketClient(settings: Settings, context: Context): Promise<Call> {
  checkConnection(settings, context);
  // On Node 20 the SDK would print a notice about its later releases, past the daemon's log.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const sdk = await importOptional<Library>("@aws-sdk/client-s3", "The s3 output");
  let region = settings.s3_region || process.env.AWS_REGION || "us-east-1";
  const client = new sdk.S3Client({
    region: async () => region,
    endpoint: settings.s3_endpoint || undefined,
    forcePathStyle: settings.force_path_style,
    useAccelerateEndpoint: settings.enable_transfer_acceleration,
    useDualstackEndpoint: settings.enable_dual_stack,
    credentials: await chooseCredentials(settings, region, context),
    requestHandler: await sdkTransport(context, {
      proxy: settings.proxy_uri || undefined,
      tls: tlsOf(settings, context),
      connectTimeout: settings.open_timeout,
      readTimeout: settings.read_timeout,
    }),
    // The buffer retries, on a schedule that the operator sets and sees.
    maxAttempts: 1,
    // Its own checksums need an encoding of the body that many S3-compatible servers lack.
    requestChecksumCalculation: "WHEN_REQUIRED",
    expectContinueHeader: false,
  });

  const send = async (...[operation, input, abortSignal]: Parameters<Call>): Promise<unknown> => {
    await client.config.credentials().catch((error) => {
      throw new CredentialsError(`cannot get AWS credentials: ${messageOf(error)}`);
    });
    const command = new sdk[`${operation}Command`]({ Bucket: settings.s3_bucket, ...input });
    return client.send(command, { abortSignal }).catch((error) => {
      throw new S3Error(`${operation} on s3://${settings.s3_bucket}/${input.Key ?? ""}`, error);
    });
  };

  return async <Answer>(...request: Parameters<Call>) => {
    const assumed = region;
    try {
      return (await send(...request)) as Answer;
    } catch (error) {
      const actual = hasStatus(error, 301, 307, 400) && (error as S3Error).headers["x-amz-bucket-region"];
      if (!actual || actual === assumed) throw error;
      context.log.warn("the bucket is not in s3_region, so its own region is used", { assumed, actual });
      region = actual;
      return (await send(...request)) as Answer;
    }
  };
}
