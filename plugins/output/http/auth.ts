import { ConfigError, type Logger, oneOf, optionalSection, string, type Values } from "fluentd-ts/plugin";
import type { HttpRequest } from "fluentd-ts/plugin/http-client";
import { authorizationOf, checkCredentials, credentialParams } from "../../common/http/authorization.js";

const params = {
  method: oneOf(["basic", "bearer", "aws_sigv4"], { default: "basic", doc: "How requests are authenticated." }),
  ...credentialParams,
  aws_service: string({ optional: true, doc: "The AWS service that requests are signed for, such as `osis`." }),
  aws_region: string({ optional: true, doc: "The AWS region that requests are signed for." }),
  aws_role_arn: string({ optional: true, doc: "A role to assume with the credentials that are found." }),
};

export const authSection = optionalSection({
  doc: "How the output proves who it is.",
  params,
  build(auth, element, scope) {
    checkCredentials(auth.method, auth);
    const signs = auth.method === "aws_sigv4";
    if (signs && !(auth.aws_service && auth.aws_region)) {
      throw new ConfigError('"method aws_sigv4" needs "aws_service" and "aws_region".');
    }
    for (const [name, { position }] of element.attributes) {
      const unused = signs ? name in credentialParams : name.startsWith("aws_");
      if (unused) scope.warn(position, `"${name}" has no effect with "method ${auth.method}".`);
    }
    return auth;
  },
});

/** Gives the headers of a request with its authentication added. */
export type Authenticator = (request: HttpRequest) => Promise<HttpRequest["headers"]>;

export async function authenticator(auth: Values<typeof params> | undefined, log: Logger): Promise<Authenticator> {
  if (!auth) return async ({ headers }) => headers;
  if (auth.method === "aws_sigv4") {
    const { aws_service: service = "", aws_region: region = "", aws_role_arn: roleArn } = auth;
    const { awsCredentials, awsSigner } = await import("fluentd-ts/plugin/aws");
    return awsSigner({ service, region, credentials: await awsCredentials({ region, roleArn }) });
  }
  const authorization = authorizationOf(auth, log);
  return async ({ headers }) => ({ ...headers, authorization: await authorization() });
}
