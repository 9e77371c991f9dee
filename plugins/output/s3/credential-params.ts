import { float, integer, optionalSection, string } from "fluentd-ts/plugin";

export const roleParams = {
  role_arn: string({ secret: true, doc: "The role to assume." }),
  role_session_name: string({ doc: "The name of the session, as audit logs show it." }),
  policy: string({ optional: true, doc: "An IAM policy in JSON that narrows what the session may do." }),
  duration_seconds: integer({ optional: true, doc: "How long a session lasts." }),
  sts_region: string({ optional: true, doc: "The region of STS, if not `s3_region`." }),
  sts_http_proxy: string({ optional: true, secret: true, doc: "The proxy for requests to STS." }),
  sts_endpoint_url: string({ optional: true, doc: "The URL of STS, if not the region's." }),
};

export const instanceParams = {
  retries: integer({ default: 1, min: 0, doc: "How often a failed look-up is repeated at once." }),
  ip_address: string({ optional: true, doc: "The address of the metadata service, if not the usual one." }),
  port: integer({ optional: true, min: 1, max: 65535, doc: "Its port, if not 80." }),
  http_open_timeout: float({ default: 1, min: 0.001, doc: "Seconds to wait for a connection to it." }),
  http_read_timeout: float({ default: 1, min: 0.001, doc: "Seconds to wait for its answer." }),
};

export const credentialParams = {
  aws_key_id: string({ optional: true, secret: true, doc: "The id of an access key." }),
  aws_sec_key: string({ optional: true, secret: true, doc: "The secret of that key." }),
  aws_profile: string({ optional: true, doc: "A profile of the shared AWS configuration files." }),
  aws_credential_process: string({ optional: true, secret: true, doc: "A command that prints credentials as JSON." }),
  aws_iam_retries: integer({
    optional: true,
    min: 0,
    deprecated: "use <instance_profile_credentials>",
    doc: "Use the instance's credentials, with this many `retries`.",
  }),
  assume_role_credentials: optionalSection({
    doc: "A role to assume, with `aws_key_id` or else with the credentials that are found.",
    params: {
      ...roleParams,
      external_id: string({ optional: true, secret: true, doc: "The external id that the role's owner demands." }),
    },
  }),
  web_identity_credentials: optionalSection({
    doc: "A role to assume with an OpenID Connect token, such as a Kubernetes service account's.",
    params: {
      ...roleParams,
      web_identity_token_file: string({ doc: "The file with the token, which is read for each session." }),
    },
  }),
  instance_profile_credentials: optionalSection({
    doc: "Credentials of the EC2 instance, or of the ECS task.",
    params: instanceParams,
  }),
  shared_credentials: optionalSection({
    doc: "Credentials from a shared credentials file.",
    params: {
      path: string({ optional: true, doc: "The file, if not `~/.aws/credentials`." }),
      profile_name: string({ optional: true, doc: "The profile, if not `AWS_PROFILE` or `default`." }),
    },
  }),
};
