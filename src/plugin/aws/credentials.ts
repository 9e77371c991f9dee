import { ConfigError, messageOf } from "../../log/errors.js";
import { atMost } from "../net/deadline.js";
import { importOptional } from "../optional/index.js";

export interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
  readonly expiration?: Date;
}

/** Without keys or a token file, the SDK's chain applies: variables, shared files, container, instance. */
export interface AwsCredentialOptions {
  readonly region?: string;
  readonly accessKeyId?: string;
  readonly secretAccessKey?: string;
  readonly sessionToken?: string;
  /** A role to assume, with `webIdentityTokenFile` or else with the credentials found. */
  readonly roleArn?: string;
  readonly roleSessionName?: string;
  readonly webIdentityTokenFile?: string;
}

type Provider = () => Promise<AwsCredentials>;
type Providers = Record<
  "fromNodeProviderChain" | "fromTemporaryCredentials" | "fromTokenFile",
  (options: object) => Provider
>;

const RENEW_BEFORE_MS = 5 * 60_000;
const LOOKUP_SECONDS = 60;

/** Keys at hand need no SDK, which is large. */
function fixedKeys({ accessKeyId, secretAccessKey, sessionToken }: AwsCredentialOptions): AwsCredentials | undefined {
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  if (accessKeyId || secretAccessKey) throw new ConfigError("an AWS key id and its secret must be set together");
  const { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret, AWS_SESSION_TOKEN: token } = process.env;
  return id && secret ? { accessKeyId: id, secretAccessKey: secret, sessionToken: token || undefined } : undefined;
}

async function chooseProvider(options: AwsCredentialOptions): Promise<Provider> {
  const { roleArn, roleSessionName = "fluentd", webIdentityTokenFile } = options;
  const keys = fixedKeys(options);
  if (keys && !roleArn && !webIdentityTokenFile) return async () => keys;
  const sdk = await importOptional<Providers>("@aws-sdk/credential-providers", "Finding AWS credentials");
  const clientConfig = { region: options.region };
  if (webIdentityTokenFile) return sdk.fromTokenFile({ webIdentityTokenFile, roleArn, roleSessionName, clientConfig });
  const masterCredentials = keys ?? sdk.fromNodeProviderChain({ clientConfig });
  if (!roleArn) return masterCredentials as Provider;
  const params = { RoleArn: roleArn, RoleSessionName: roleSessionName };
  return sdk.fromTemporaryCredentials({ masterCredentials, params, clientConfig });
}

/** Gives credentials on demand, and renews them before they expire. Nothing is looked up until then. */
export async function awsCredentials(options: AwsCredentialOptions): Promise<() => Promise<AwsCredentials>> {
  const provider = await chooseProvider(options);
  let known: AwsCredentials | undefined;
  let renewal: Promise<void> | undefined;
  const validFor = (): number => (known ? (known.expiration?.getTime() ?? Infinity) - Date.now() : 0);
  const renew = async (): Promise<void> => {
    known = await provider();
  };
  return async () => {
    let cause = `no valid ones came within ${LOOKUP_SECONDS} s`;
    if (validFor() < RENEW_BEFORE_MS) {
      renewal ??= atMost(LOOKUP_SECONDS, renew()).finally(() => {
        renewal = undefined;
      });
      await renewal.catch((error) => {
        cause = messageOf(error);
      });
    }
    if (!known || validFor() <= 0) throw new Error(`cannot get AWS credentials: ${cause}`);
    return known;
  };
}
