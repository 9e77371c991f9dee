// The server's side of SASL: RFC 4616 (PLAIN), RFC 5802 (SCRAM) and RFC 7628 (OAUTHBEARER).
import { createHash, createHmac, pbkdf2Sync, randomBytes } from "node:crypto";

export const USER = "agent";
export const SECRET = "open=ses,ame";

function* scram(hash: string, first: string) {
  const hmac = (key: Buffer, data: string) => createHmac(hash, key).update(data).digest();
  const [, bare, user, nonce] = /^n,,(n=([^,]*),r=(.*))$/.exec(first);
  const salt = randomBytes(16);
  const challenge = `r=${nonce}more,s=${salt.toString("base64")},i=4096`;
  const [, withoutProof, proof] = /^(.*),p=(.*)$/.exec(yield challenge);
  const salted = pbkdf2Sync(SECRET, salt, 4096, hash === "sha256" ? 32 : 64, hash);
  const stored = createHash(hash).update(hmac(salted, "Client Key")).digest();
  const transcript = [bare, challenge, withoutProof].join();
  const signature = hmac(stored, transcript);
  const key = Buffer.from(proof, "base64").map((byte, i) => byte ^ signature[i]);
  const genuine = user === USER && createHash(hash).update(key).digest().equals(stored);
  return genuine && `v=${hmac(hmac(salted, "Server Key"), transcript).toString("base64")}`;
}

/** Is given each message of the client. It yields challenges, and returns the last answer or false. */
export function* authentication(mechanism: string) {
  const first: string = yield;
  if (mechanism.startsWith("SCRAM")) return yield* scram(`sha${mechanism.slice(-3)}`, first);
  if (mechanism === "PLAIN") return first === `\0${USER}\0${SECRET}` && "";
  if (mechanism === "OAUTHBEARER") return first === `n,,\x01auth=Bearer ${SECRET}\x01\x01` && "";
  return JSON.parse(first)["x-amz-credential"].startsWith(`${USER}/`) && "{}";
}
