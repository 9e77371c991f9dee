// The EC2 metadata service. The SDK's client for it takes its address only from the environment.
import { isIPv6 } from "node:net";
import type { Context, Values } from "fluentd-ts/plugin";
import { httpClient } from "fluentd-ts/plugin/http-client";
import type { instanceParams } from "./credential-params.js";

type InstanceSettings = Values<typeof instanceParams>;

const USUAL_SERVICE = "http://169.254.169.254";
const ROLES = "/latest/meta-data/iam/security-credentials/";
const ANSWER_LIMIT = 1 << 20;

function serviceOf({ ip_address: address, port }: InstanceSettings, context: Context): URL {
  const host = address && isIPv6(address) ? `[${address}]` : address;
  const text =
    host?.replace(/^(?!https?:\/\/)/, "http://") ?? (process.env.AWS_EC2_METADATA_SERVICE_ENDPOINT || USUAL_SERVICE);
  if (!URL.canParse(text)) context.refuse(`${text} is not the address of a metadata service`);
  return Object.assign(new URL(text), port && { port });
}

/** Gives the JSON text of the instance's credentials. */
export async function instanceDocument(settings: InstanceSettings, context: Context): Promise<() => Promise<string>> {
  const service = serviceOf(settings, context);
  const timeouts = { connectTimeout: settings.http_open_timeout, readTimeout: settings.http_read_timeout };
  const client = await httpClient(context, { proxy: "", keepAlive: false, ...timeouts });

  async function ask(method: string, path: string, headers: Record<string, string>): Promise<string> {
    const answer = await client.request({ method, url: new URL(path, service), headers, bodyLimit: ANSWER_LIMIT });
    if (!answer.ok) throw new Error(`the metadata service answered ${answer.status} for ${path}`);
    return answer.body.toString().trim();
  }

  async function lookUp(): Promise<string> {
    // Without a token this is version 1, for containers that the token's answer has too few hops to reach.
    const headers = await ask("PUT", "/latest/api/token", { "x-aws-ec2-metadata-token-ttl-seconds": "60" }).then(
      (token) => ({ "x-aws-ec2-metadata-token": token }),
      (error) => (process.env.AWS_EC2_METADATA_V1_DISABLED === "true" ? Promise.reject(error) : {}),
    );
    const [role] = (await ask("GET", ROLES, headers)).split("\n");
    return ask("GET", ROLES + role, headers);
  }

  return async () => {
    if (!settings.ip_address && process.env.AWS_EC2_METADATA_DISABLED?.toLowerCase() === "true") {
      throw new Error("AWS_EC2_METADATA_DISABLED forbids asking the metadata service");
    }
    for (let left = settings.retries; ; left--) {
      try {
        return await lookUp();
      } catch (error) {
        if (left === 0) throw error;
      }
    }
  };
}
