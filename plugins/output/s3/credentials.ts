// Chooses among the ways to get credentials, in the order of fluent-plugin-s3.
import type { Context, Values } from "fluentd-ts/plugin";
import type { AwsCredentials } from "fluentd-ts/plugin/aws";
import { importOptional } from "fluentd-ts/plugin/optional";
import { processes } from "fluentd-ts/plugin/process";
import type { instanceParams, roleParams } from "./credential-params.js";
import { instanceDocument } from "./instance-credentials.js";
import type { Settings } from "./params.js";
import { sdkTransport } from "./transport.js";

type Provider = () => Promise<AwsCredentials>;
type Library = Record<
  "fromTemporaryCredentials" | "fromTokenFile" | "fromIni" | "fromContainerMetadata",
  (options: object) => Provider
>;

const PROCESS_SECONDS = 60;
const PROCESS_OUTPUT_LIMIT = 1 << 20;
const PRECEDENCE = [
  "assume_role_credentials",
  "aws_key_id",
  "aws_profile",
  "aws_credential_process",
  "web_identity_credentials",
  "instance_profile_credentials",
  "shared_credentials",
  "aws_iam_retries",
] as const;

const library = (): Promise<Library> => importOptional("@aws-sdk/credential-providers", "Finding AWS credentials");

/** Reads the JSON of a credential process or of the metadata service. Errors never quote it. */
function readCredentials(text: string, source: string): AwsCredentials {
  let fields: Record<string, string | undefined> | null;
  try {
    fields = JSON.parse(text);
  } catch {
    throw new Error(`${source} did not give JSON`);
  }
  const { AccessKeyId, SecretAccessKey, SessionToken, Token, Expiration } = fields ?? {};
  if (!AccessKeyId || !SecretAccessKey) throw new Error(`${source} gave no AccessKeyId and SecretAccessKey`);
  return {
    accessKeyId: AccessKeyId,
    secretAccessKey: SecretAccessKey,
    sessionToken: SessionToken ?? Token,
    expiration: Expiration ? new Date(Expiration) : undefined,
  };
}

function fromProcess(command: string, context: Context): Provider {
  const children = processes(context);
  return async () => {
    let text = "";
    const output = (bytes: Buffer): void => {
      text += bytes;
      if (text.length > PROCESS_OUTPUT_LIMIT) throw new Error("it is too long");
    };
    const exit = await (await children.start({ command, output, timeout: PROCESS_SECONDS })).ended;
    if (!exit.ok) throw new Error(`aws_credential_process ${exit.description}`);
    return readCredentials(text, "aws_credential_process");
  };
}

async function fromInstance(settings: Values<typeof instanceParams>, context: Context): Promise<Provider> {
  if (process.env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI && !settings.ip_address) {
    const timeout = settings.http_read_timeout * 1000;
    return (await library()).fromContainerMetadata({ maxRetries: settings.retries, timeout });
  }
  const document = await instanceDocument(settings, context);
  return async () => readCredentials(await document(), "the metadata service");
}

function fixedKeys({ aws_key_id: id, aws_sec_key: secret }: Settings, context: Context): AwsCredentials | undefined {
  if (!id !== !secret) {
    context.refuse('"aws_key_id" and "aws_sec_key" must be set together', id ? "aws_key_id" : "aws_sec_key");
  }
  return id && secret ? { accessKeyId: id, secretAccessKey: secret } : undefined;
}

function reportOverruled(settings: Settings, context: Context): void {
  const [chosen, ...others] = PRECEDENCE.filter((name) => (settings[name] ?? "") !== "");
  for (const name of others) {
    // A role is assumed with the keys.
    if (name !== "aws_key_id") context.advise(`"${name}" has no effect beside "${chosen}"`, name);
  }
}

/** Undefined leaves it to the SDK's chain: variables, shared files, web identity, container, instance. */
export async function chooseCredentials(
  settings: Settings,
  region: string,
  context: Context,
): Promise<AwsCredentials | Provider | undefined> {
  const { assume_role_credentials: role, web_identity_credentials: web, shared_credentials: shared } = settings;
  const keys = fixedKeys(settings, context);
  reportOverruled(settings, context);
  const stsOf = async (section: Values<typeof roleParams>): Promise<object> => ({
    region: section.sts_region || region,
    endpoint: section.sts_endpoint_url || undefined,
    requestHandler: await sdkTransport(context, {
      proxy: section.sts_http_proxy || undefined,
      connectTimeout: settings.open_timeout,
      readTimeout: settings.read_timeout,
    }),
  });
  if (role) {
    const params = {
      RoleArn: role.role_arn,
      RoleSessionName: role.role_session_name,
      Policy: role.policy,
      DurationSeconds: role.duration_seconds,
      ExternalId: role.external_id,
    };
    return (await library()).fromTemporaryCredentials({
      masterCredentials: keys,
      params,
      clientConfig: await stsOf(role),
    });
  }
  if (keys) return keys;
  if (settings.aws_profile) return (await library()).fromIni({ profile: settings.aws_profile });
  if (settings.aws_credential_process) return fromProcess(settings.aws_credential_process, context);
  if (web) {
    return (await library()).fromTokenFile({
      webIdentityTokenFile: web.web_identity_token_file,
      roleArn: web.role_arn,
      roleSessionName: web.role_session_name,
      policy: web.policy,
      durationSeconds: web.duration_seconds,
      clientConfig: await stsOf(web),
    });
  }
  if (settings.instance_profile_credentials) return fromInstance(settings.instance_profile_credentials, context);
  if (shared)
    return (await library()).fromIni({ filepath: shared.path, profile: shared.profile_name, ignoreCache: true });
  const retries = settings.aws_iam_retries;
  if (retries === undefined) return undefined;
  const usual = { ip_address: undefined, port: undefined, http_open_timeout: 1, http_read_timeout: 1 };
  return fromInstance({ ...usual, retries }, context);
}
