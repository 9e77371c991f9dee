import { createHash, createHmac, type Hash, type Hmac } from "node:crypto";
import { type HttpRequest, piecesOf } from "../http-client/request.js";
import { importOptional } from "../optional/index.js";
import type { AwsCredentials } from "./credentials.js";

/** Gives the request's headers with a signature added. A streamed body is read once for its hash. */
export type AwsSigner = (request: HttpRequest) => Promise<Record<string, string>>;

interface Library {
  SignatureV4: new (options: object) => { sign(request: object): Promise<{ headers: Record<string, string> }> };
}

class Sha256 {
  private readonly hash: Hash | Hmac;

  constructor(secret?: string | Uint8Array) {
    this.hash = secret ? createHmac("sha256", secret) : createHash("sha256");
  }

  update(data: string | Uint8Array): void {
    this.hash.update(data);
  }

  async digest(): Promise<Buffer> {
    return this.hash.digest();
  }
}

export async function awsSigner(options: {
  readonly service: string;
  readonly region: string;
  credentials(): Promise<AwsCredentials>;
}): Promise<AwsSigner> {
  const { SignatureV4 } = await importOptional<Library>("@smithy/signature-v4", "AWS Signature Version 4");
  const signer = new SignatureV4({ ...options, sha256: Sha256, uriEscapePath: options.service !== "s3" });
  return async ({ method = "GET", url, headers, body = "" }) => {
    const hash = createHash("sha256");
    for await (const piece of piecesOf(body)) hash.update(piece);
    const { host, pathname, searchParams } = url;
    const signed = await signer.sign({
      method,
      path: pathname,
      query: Object.fromEntries([...searchParams.keys()].map((name) => [name, searchParams.getAll(name)])),
      headers: { host, ...headers, "x-amz-content-sha256": hash.digest("hex") },
    });
    return signed.headers;
  };
}
