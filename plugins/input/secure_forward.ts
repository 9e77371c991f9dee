import { boolean, defineInput, integer, string } from "fluentd-ts/plugin";
import { serveConnections, serverTls } from "fluentd-ts/plugin/net";
import { createGate, gateSections } from "../common/forward/gate.js";
import { Intake, limitParams } from "../common/forward/intake.js";
import { located } from "../common/forward/located.js";
import {
  SECURE_FORWARD_PORT,
  secureForwardParams,
  versionRange,
  withHostname,
} from "../common/forward/secure-forward.js";
import { ForwardSession } from "../common/forward/session.js";

export default defineInput({
  type: "secure_forward",
  summary: "Receives events over TLS from fluent-plugin-secure-forward's output.",
  params: {
    ...secureForwardParams,
    bind: string({ default: "0.0.0.0", doc: "The address to listen on." }),
    port: integer({ default: SECURE_FORWARD_PORT, min: 0, max: 65535, doc: "The port to listen on." }),
    allow_keepalive: boolean({ default: true, doc: "Tell senders that they may keep their connection." }),
    allow_anonymous_source: boolean({ default: true, doc: "Admit senders that fit no `<client>`." }),
    authentication: boolean({ optional: true, doc: "Also demand the name and password of a `<user>`." }),
    cert_path: string({ optional: true, alias: "cert_file_path", doc: "The certificate, and any intermediates." }),
    private_key_path: string({ optional: true, alias: "private_key_file", doc: "The key of `cert_path`." }),
    private_key_passphrase: string({ optional: true, secret: true, doc: "Decrypts `private_key_path`." }),
    ca_cert_path: string({ optional: true, doc: "A private CA that signs a certificate made at start." }),
    ca_private_key_path: string({ optional: true, doc: "The key of `ca_cert_path`." }),
    ca_private_key_passphrase: string({ optional: true, secret: true, doc: "Decrypts `ca_private_key_path`." }),
    cert_auto_generate: boolean({ default: false, doc: "What early versions had in place of `secure false`." }),
    generate_private_key_length: integer({ default: 2048, min: 1024, doc: "Bits of a generated RSA key." }),
    generate_cert_country: string({ default: "US", doc: "The country in a generated certificate." }),
    generate_cert_state: string({ default: "CA", doc: "The state in a generated certificate." }),
    generate_cert_locality: string({ default: "Mountain View", doc: "The locality in a generated certificate." }),
    generate_cert_common_name: string({ optional: true, doc: "The name in it. Defaults to `self_hostname`." }),
    ...limitParams,
    ...gateSections,
  },
  async create(written, context) {
    const params = withHostname(written);
    const { bind, port } = params;
    const earlyStyle = params.cert_auto_generate || context.given("cert_file_path");
    if (params.secure === undefined && !earlyStyle) context.refuse('"secure" must be set to true or false.');
    const secure = params.secure ?? !params.cert_auto_generate;
    if (secure && !params.cert_path && !params.ca_cert_path) {
      context.refuse('"secure true" needs "cert_path" or "ca_cert_path".', "secure");
    }
    if (!secure) context.advise("senders cannot verify this server, so another could stand in for it.", "secure");
    const [min_version, max_version] = versionRange(params.ssl_version);
    const tls = await located(
      context,
      serverTls({
        ...params,
        min_version,
        max_version,
        ciphers: params.ssl_ciphers,
        insecure: !secure,
        generate_cert_common_name: params.generate_cert_common_name ?? params.self_hostname,
      }),
    );
    const gate = await located(context, createGate(params, params.authentication, "authentication"));
    const converted = { lenient: true, zeroIsNow: true };
    const intake = new Intake(context, {
      ...params,
      strictTags: false,
      times: { message: converted, forward: converted, packed: { lenient: true } },
    });
    serveConnections<ForwardSession>(
      context,
      { bind, port, transport: { protocol: "tls", tls }, keepalivePackets: true, admission: gate.identity },
      (connection, previous) =>
        ForwardSession.open(connection, previous, {
          intake,
          challenge: () =>
            gate.challenge(connection.address, context, { keepalive: params.allow_keepalive, secureForward: true }),
        }),
    );
    return { start: () => context.log.info("listening port", { port, bind }) };
  },
});
