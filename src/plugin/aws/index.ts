// AWS credentials and Signature Version 4, through optional packages.
export { type AwsCredentialOptions, type AwsCredentials, awsCredentials } from "./credentials.js";
export { type AwsSigner, awsSigner } from "./signer.js";
