import { boolean, defineInput, duration, FieldKey, integer, optionalSection, size, string } from "fluentd-ts/plugin";
import { type Connection, serveConnections, serveDatagrams, transportSection } from "fluentd-ts/plugin/net";
import type { AddedFields } from "../common/forward/collector.js";
import { createGate, gateSections } from "../common/forward/gate.js";
import { Intake, limitParams } from "../common/forward/intake.js";
import { FORWARD_PORT } from "../common/forward/service.js";
import { ForwardSession } from "../common/forward/session.js";

const HEARTBEAT = Buffer.of(0);

const security = optionalSection({
  doc: "Admits only senders that prove a shared key.",
  params: {
    self_hostname: string({ doc: "The name with which this server proves itself; senders must use another." }),
    shared_key: string({ secret: true, doc: "The key that senders must know." }),
    user_auth: boolean({ optional: true, doc: "Also demand the name and password of a `<user>`." }),
    allow_anonymous_source: boolean({ default: true, doc: "Admit senders that fit no `<client>`." }),
    ...gateSections,
  },
  build: (settings) => createGate(settings, settings.user_auth, "user_auth"),
});

export default defineInput({
  type: "forward",
  summary: "Receives events over the Forward protocol, from other agents and from logger libraries.",
  params: {
    port: integer({ default: FORWARD_PORT, min: 0, max: 65535, doc: "The port, for TCP and for UDP heartbeats." }),
    bind: string({ default: "0.0.0.0", doc: "The address to listen on." }),
    backlog: integer({ optional: true, min: 0, doc: "How many connections may wait to be accepted." }),
    linger_timeout: integer({
      optional: true,
      min: 0,
      deprecated: "set it in <transport>",
      doc: "Overrides `linger_timeout` of `<transport>`.",
    }),
    blocking_timeout: duration({ default: 0.5, ignored: "no loop blocks here", doc: "Fluentd's polling interval." }),
    resolve_hostname: boolean({ optional: true, doc: "Look up the name of each sender's address." }),
    deny_keepalive: boolean({ default: false, doc: "Close each connection after its first message." }),
    send_keepalive_packet: boolean({ default: false, doc: "Probe idle connections with TCP keepalive." }),
    chunk_size_warn_limit: size({ optional: true, doc: "Warn of a message larger than this." }),
    chunk_size_limit: size({ optional: true, doc: "Drop a message larger than this, without an ack." }),
    ...limitParams,
    skip_invalid_event: boolean({
      default: true,
      doc: "Drop events whose time is a float or nil, or whose tag is not a string.",
    }),
    source_address_key: string({ optional: true, doc: "A field that gets the sender's address." }),
    source_hostname_key: string({ optional: true, doc: "A field that gets the sender's name." }),
    tag: string({ optional: true, doc: "Replaces the sender's tag." }),
    add_tag_prefix: string({ optional: true, doc: "Goes before the tag, with a dot." }),
    security,
    transport: transportSection(),
  },
  create(params, context) {
    const { bind, port, security: gate, deny_keepalive, source_address_key, source_hostname_key } = params;
    if (source_hostname_key && params.resolve_hostname === false) {
      context.refuse('"source_hostname_key" needs "resolve_hostname" to be true.', "resolve_hostname");
    }
    for (const name of ["tag", "add_tag_prefix"] as const) {
      if (params[name] === "") context.refuse(`"${name}" must not be empty.`, name);
    }
    if (deny_keepalive && params.send_keepalive_packet) {
      context.refuse('"send_keepalive_packet" and "deny_keepalive" cannot both be true.', "deny_keepalive");
    }
    const lenient = !params.skip_invalid_event;
    const intake = new Intake(context, {
      ...params,
      strictTags: !lenient,
      times: { message: { lenient, zeroIsNow: true }, forward: { lenient, zeroIsNow: lenient }, packed: { lenient } },
    });
    const sourceFields = ({ address, host }: Connection): AddedFields => [
      ...(source_address_key ? [[new FieldKey(source_address_key), address] as const] : []),
      ...(source_hostname_key ? [[new FieldKey(source_hostname_key), host] as const] : []),
    ];
    serveConnections<ForwardSession>(
      context,
      {
        bind,
        port,
        backlog: params.backlog,
        transport: { ...params.transport, lingerTimeout: params.linger_timeout ?? params.transport.lingerTimeout },
        keepalivePackets: params.send_keepalive_packet,
        resolveHostname: params.resolve_hostname ?? Boolean(source_hostname_key),
        admission: gate?.identity,
      },
      (connection, previous) =>
        ForwardSession.open(connection, previous, {
          intake,
          added: sourceFields(connection),
          once: deny_keepalive,
          challenge: gate && (() => gate.challenge(connection.address, context, { keepalive: !deny_keepalive })),
        }),
    );
    // A sender on this very port would be another server, and the two would answer each other for ever.
    serveDatagrams(context, { bind, port }, (_datagram, sender) => sender.port !== port && sender.reply(HEARTBEAT));
    return { start: () => context.log.info("listening port", { port, bind }) };
  },
});
