// SASL AWS_MSK_IAM: the client sends the fields of a presigned request.
import { createHash, createHmac } from "node:crypto";
import type { AwsCredentials } from "fluentd-ts/plugin/aws";

const ALGORITHM = "AWS4-HMAC-SHA256";
const ACTION = "kafka-cluster:Connect";

const sha256 = (text: string): string => createHash("sha256").update(text).digest("hex");

export function mskToken(host: string, region: string, keys: AwsCredentials, now = new Date()): Record<string, string> {
  const time = now.toISOString().replace(/[-:]|\.\d+/g, "");
  const scope = [time.slice(0, 8), region, "kafka-cluster", "aws4_request"];
  const query = Object.entries({
    Action: ACTION,
    "X-Amz-Algorithm": ALGORITHM,
    "X-Amz-Credential": [keys.accessKeyId, ...scope].join("/"),
    "X-Amz-Date": time,
    "X-Amz-Expires": "900",
    ...(keys.sessionToken && { "X-Amz-Security-Token": keys.sessionToken }),
    "X-Amz-SignedHeaders": "host",
  });
  const request = ["GET", "/", new URLSearchParams(query), `host:${host}\n`, "host", sha256("")].join("\n");
  const signed = [ALGORITHM, time, scope.join("/"), sha256(request)].join("\n");
  let key: Buffer = Buffer.from(`AWS4${keys.secretAccessKey}`);
  for (const part of [...scope, signed]) key = createHmac("sha256", key).update(part).digest();
  return {
    version: "2020_10_22",
    host,
    "user-agent": "fluentd-ts",
    ...Object.fromEntries(query.map(([name, value]) => [name.toLowerCase(), value])),
    "x-amz-signature": key.toString("hex"),
  };
}

interface Exchange {
  readonly host: string;
  saslAuthenticate(step: object): Promise<unknown>;
}

export const mskAuthentication = (region: string, credentials: () => Promise<AwsCredentials>): object => ({
  mechanism: "AWS_MSK_IAM",
  authenticationProvider: ({ host, saslAuthenticate }: Exchange) => ({
    async authenticate() {
      const message = Buffer.from(`\0\0\0\0${JSON.stringify(mskToken(host, region, await credentials()))}`);
      message.writeInt32BE(message.length - 4);
      await saslAuthenticate({ request: { encode: async () => message } });
    },
  }),
});
