// Makes X.509 certificates. Import it lazily: the ASN.1 library is needed nowhere else.
import { generateKeyPair, type KeyObject, randomBytes, sign, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { promisify } from "node:util";
import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import * as x509 from "@peculiar/asn1-x509";
import { ConfigError } from "../../log/errors.js";

type Digest = "sha1" | "sha256" | "sha384" | "sha512";

export interface CertificateOptions {
  readonly role: "ca" | "server" | "client";
  readonly keyLength: number;
  readonly country: string;
  readonly state: string;
  readonly locality: string;
  readonly commonName: string;
  /** Host names and addresses that it is valid for besides the common name. */
  readonly otherNames?: readonly string[];
  /** Seconds from now. */
  readonly lifetime: number;
  readonly digest: Digest;
  /** Without one, the certificate signs itself. */
  readonly issuer?: { readonly cert: string; readonly key: KeyObject };
}

const RSA_SIGNATURES = { sha1: "5", sha256: "11", sha384: "12", sha512: "13" };
const ECDSA_SIGNATURES = { sha1: "1", sha256: "3.2", sha384: "3.3", sha512: "3.4" };

const arrayBuffer = (bytes: Uint8Array): ArrayBuffer => Uint8Array.from(bytes).buffer;

function signatureAlgorithm({ asymmetricKeyType: type }: KeyObject, digest: Digest): x509.AlgorithmIdentifier {
  if (type === "ec") return new x509.AlgorithmIdentifier({ algorithm: `1.2.840.10045.4.${ECDSA_SIGNATURES[digest]}` });
  if (type !== "rsa") throw new ConfigError(`a CA with an ${type} key cannot sign here; use RSA or ECDSA`);
  return new x509.AlgorithmIdentifier({ algorithm: `1.2.840.113549.1.1.${RSA_SIGNATURES[digest]}`, parameters: null });
}

function subjectOf({ country, state, locality, commonName }: CertificateOptions): x509.Name {
  const part = (type: string, value: Partial<x509.AttributeValue>): x509.RelativeDistinguishedName =>
    new x509.RelativeDistinguishedName([
      new x509.AttributeTypeAndValue({ type, value: new x509.AttributeValue(value) }),
    ]);
  return new x509.Name([
    part("2.5.4.6", { printableString: country }),
    part("2.5.4.8", { utf8String: state }),
    part("2.5.4.7", { utf8String: locality }),
    part("2.5.4.3", { utf8String: commonName }),
  ]);
}

function extensionsOf({ role, commonName, otherNames = [] }: CertificateOptions): x509.Extensions {
  const extension = (extnID: string, value: object, critical = false): x509.Extension =>
    new x509.Extension({ extnID, critical, extnValue: new OctetString(AsnConvert.serialize(value)) });
  const all = [extension(x509.id_ce_basicConstraints, new x509.BasicConstraints({ cA: role === "ca" }), true)];
  if (role === "ca") return new x509.Extensions(all);
  const purpose = role === "server" ? x509.id_kp_serverAuth : x509.id_kp_clientAuth;
  all.push(extension(x509.id_ce_extKeyUsage, new x509.ExtendedKeyUsage([purpose])));
  // Many clients no longer look at the common name.
  const names = [commonName, ...otherNames]
    .filter((name) => isIP(name) || /^[\w.*-]+$/.test(name))
    .map((name) => new x509.GeneralName(isIP(name) ? { iPAddress: name } : { dNSName: name }));
  if (names.length > 0) all.push(extension(x509.id_ce_subjectAltName, new x509.SubjectAlternativeName(names)));
  return new x509.Extensions(all);
}

function issuerName({ cert, key }: NonNullable<CertificateOptions["issuer"]>): x509.Name {
  const parsed = new X509Certificate(cert);
  if (!parsed.checkPrivateKey(key)) throw new ConfigError("the CA's private key does not belong to its certificate");
  return AsnConvert.parse(arrayBuffer(parsed.raw), x509.Certificate).tbsCertificate.subject;
}

/** A new RSA key and its certificate in PEM. */
export async function generateCertificate(options: CertificateOptions): Promise<{ cert: string; key: KeyObject }> {
  const { issuer, digest } = options;
  const { publicKey, privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength: options.keyLength });
  const signingKey = issuer?.key ?? privateKey;
  const signature = signatureAlgorithm(signingKey, digest);
  const subject = subjectOf(options);
  const publicDer = arrayBuffer(publicKey.export({ type: "spki", format: "der" }));
  const tbsCertificate = new x509.TBSCertificate({
    version: x509.Version.v3,
    // The first byte keeps the number positive and its encoding minimal.
    serialNumber: arrayBuffer(Buffer.concat([Buffer.of(1), randomBytes(15)])),
    signature,
    issuer: issuer ? issuerName(issuer) : subject,
    validity: new x509.Validity({
      notBefore: new Date(0),
      notAfter: new Date(Math.floor(Date.now() / 1000 + options.lifetime) * 1000),
    }),
    subject,
    subjectPublicKeyInfo: AsnConvert.parse(publicDer, x509.SubjectPublicKeyInfo),
    extensions: extensionsOf(options),
  });
  const signatureValue = arrayBuffer(sign(digest, Buffer.from(AsnConvert.serialize(tbsCertificate)), signingKey));
  const der = AsnConvert.serialize(
    new x509.Certificate({ tbsCertificate, signatureAlgorithm: signature, signatureValue }),
  );
  return { cert: new X509Certificate(Buffer.from(der)).toString(), key: privateKey };
}
