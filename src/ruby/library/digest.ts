// Base64, Digest, OpenSSL's digests, Object#hash and SecureRandom.
import { asCount, asString, asText, option } from "../runtime/arguments.js";
import { reserve, spend } from "../runtime/budget.js";
import { ObjectClass, RClass, type Table, type Val } from "../runtime/classes.js";
import { mutating } from "../runtime/dispatch.js";
import { ArgumentError, RuntimeError, raise } from "../runtime/errors.js";
import { identityOf } from "../runtime/hash.js";
import { RData, RString, str, truthy } from "../runtime/values.js";
import { randomNumber } from "./math.js";

const crypto = () => process.getBuiltinModule("node:crypto");

export function bytesOf(value: Val): Buffer {
  spend(asText(value).length >> 4);
  return asString(value).bytes;
}

export const wrappedBase64 = (bytes: Buffer): string => bytes.toString("base64").replace(/.{1,60}/g, "$&\n");

export const lenientBase64 = (text: string): RString =>
  RString.ofBytes(Buffer.from(text.replace(/[^A-Za-z\d+/=]/g, ""), "base64"));

export function strictBase64(text: string): RString {
  const bytes = Buffer.from(text, "base64");
  return bytes.toString("base64") === text ? RString.ofBytes(bytes) : raise(ArgumentError, "invalid base64");
}

const padded = (text: string): string => (text.endsWith("=") ? text : text.padEnd(Math.ceil(text.length / 4) * 4, "="));
const urlSafe = (bytes: Buffer, padding: boolean): string =>
  padding ? padded(bytes.toString("base64url")) : bytes.toString("base64url");

new RClass("Base64").defineStatic({
  encode64: (_, [text]) => wrappedBase64(bytesOf(text)),
  strict_encode64: (_, [text]) => bytesOf(text).toString("base64"),
  urlsafe_encode64: (_, args) => urlSafe(bytesOf(args[0]), option(args, "padding") !== false),
  decode64: (_, [text]) => lenientBase64(asText(text)),
  strict_decode64: (_, [text]) => strictBase64(asText(text)),
  urlsafe_decode64: (_, [text]) => strictBase64(padded(asText(text)).replaceAll("-", "+").replaceAll("_", "/")),
});

/** `digest`, `hexdigest` and `base64digest`. */
const digestForms = <T>(digest: (self: T, args: Val[]) => Buffer): Table<T> => ({
  digest: (self, args) => RString.ofBytes(digest(self, args)),
  hexdigest: (self, args) => digest(self, args).toString("hex"),
  base64digest: (self, args) => digest(self, args).toString("base64"),
});

const hash = (algorithm: string, data: Val): Buffer => crypto().createHash(algorithm).update(bytesOf(data)).digest();

const ALGORITHMS = ["MD5", "SHA1", "SHA256", "SHA384", "SHA512"];

/** A digest object keeps what it was fed. */
type Digest = RData<{ algorithm: string; input: string }>;

function algorithmOf(value: Val): string {
  const name =
    value instanceof RData && value.type.inherits(Instance)
      ? (value as Digest).data.algorithm
      : asText(value).toUpperCase();
  return ALGORITHMS.includes(name) ? name : raise(RuntimeError, `Unsupported digest algorithm (${name}).`);
}

new RClass("Digest").defineStatic({ hexencode: (_, [text]) => bytesOf(text).toString("hex") });
const Instance = new RClass("Digest::Instance", ObjectClass);
const newDigest = (type: RClass, algorithm: string): Digest => new RData(type, { algorithm, input: "" });
const instanceForms = digestForms<Digest>(({ data }, [text]) => hash(data.algorithm, text ?? str(data.input)));

Instance.define<Digest>({
  ...instanceForms,
  to_s: instanceForms.hexdigest,
  ...mutating<Digest>({
    "update <<"(self, [text]) {
      self.data.input += asText(text);
      reserve(self.data.input.length);
      return self;
    },
  }),
});

new RClass("OpenSSL");
new RClass("OpenSSL::Digest", Instance).defineStatic({
  new: (type, [name]) => newDigest(type, algorithmOf(name)),
  ...digestForms((_, [name, text]) => hash(algorithmOf(name), text)),
});
new RClass("OpenSSL::HMAC").defineStatic(
  digestForms((_, [name, key, text]) =>
    crypto().createHmac(algorithmOf(name), bytesOf(key)).update(bytesOf(text)).digest(),
  ),
);

for (const name of [
  ...ALGORITHMS.flatMap((algorithm) => [`Digest::${algorithm}`, `OpenSSL::Digest::${algorithm}`]),
  "Digest::SHA2",
]) {
  const algorithm = name.replace(/.*:/, "").replace(/SHA2$/, "SHA256");
  new RClass(name, Instance).defineStatic({
    new: (type) => newDigest(type, algorithm),
    ...digestForms((_, [text]) => hash(algorithm, text)),
  });
}

ObjectClass.define({ hash: (self) => hash("SHA1", str(String(identityOf(self)))).readIntBE(0, 6) });

const ALPHANUMERIC = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

function randomBytes(count: Val = null): Buffer {
  const size = asCount(count ?? 16, "negative string size");
  reserve(size * 4);
  return crypto().randomBytes(size);
}

new RClass("SecureRandom").defineStatic({
  uuid: () => crypto().randomUUID(),
  hex: (_, [count]) => randomBytes(count).toString("hex"),
  base64: (_, [count]) => randomBytes(count).toString("base64"),
  urlsafe_base64: (_, [count, padding]) => urlSafe(randomBytes(count), truthy(padding)),
  "random_bytes bytes": (_, [count]) => RString.ofBytes(randomBytes(count)),
  alphanumeric: (_, [count]) =>
    Buffer.from(
      randomBytes(count).map(() => ALPHANUMERIC.charCodeAt(crypto().randomInt(ALPHANUMERIC.length))),
    ).toString(),
  "random_number rand": (_, [limit]) =>
    randomNumber(limit, Number(crypto().randomBytes(8).readBigUInt64BE() >> 11n) / 2 ** 53),
});
