import {
  attributeText,
  boolean,
  type Context,
  childrenNamed,
  defineInput,
  oneOf,
  parserSection,
  type Sample,
  size,
  string,
  type Values,
} from "fluentd-ts/plugin";
import { transportSection } from "fluentd-ts/plugin/net";
import { nestedType } from "../../common/formats/nested-type.js";
import {
  delimiter,
  listeningParams,
  type Peer,
  send_keepalive_packet,
  senderFields,
  senderParams,
} from "../../common/streams/listening.js";
import { DEFAULT_MESSAGE_LIMIT } from "../../common/streams/outlet.js";
import { total_buffered_size } from "../../common/streams/shares.js";
import { readConnections, readDatagrams } from "../../common/streams/sockets.js";
import { SyslogReader } from "./reader.js";

const params = {
  tag: string({ doc: "The start of the tag, which goes on with the facility and the severity." }),
  ...listeningParams(5140),
  protocol_type: oneOf(["tcp", "udp"], {
    optional: true,
    doc: "The protocol that is served.",
    deprecated: "use <transport> instead",
  }),
  frame_type: oneOf(["traditional", "octet_count"], {
    default: "traditional",
    doc: "Whether a message on a connection ends with `delimiter` or begins with its length.",
  }),
  delimiter,
  message_length_limit: size({ default: 2048, min: 1, doc: "The length at which a datagram is cut." }),
  frame_length_limit: size({
    default: DEFAULT_MESSAGE_LIMIT,
    min: 1,
    doc: "The longest message on a connection; a longer one is dropped.",
  }),
  total_buffered_size,
  emit_unmatched_lines: boolean({
    default: false,
    doc: "Whether a message that does not parse becomes an event with the tag `<tag>.unmatched`.",
  }),
  severity_key: string({ optional: true, alias: "priority_key", doc: "The field that gets the severity's name." }),
  facility_key: string({ optional: true, doc: "The field that gets the facility's name." }),
  ...senderParams,
  resolve_hostname: boolean({
    optional: true,
    doc: "Whether senders' names are looked up, as `source_hostname_key` needs.",
  }),
  include_source_host: boolean({
    default: false,
    doc: "Whether the field `source_host_key` gets the sender's address.",
    deprecated: "use source_hostname_key or source_address_key instead",
  }),
  source_host_key: string({ default: "source_host", doc: "The field for `include_source_host`." }),
  send_keepalive_packet,
  parse: parserSection({ defaults: { "@type": "syslog", with_priority: "true" } }),
  transport: transportSection(["udp", "tcp", "tls"]),
};

function check(settings: Values<typeof params>, protocol: string, context: Context): void {
  if (settings.include_source_host && settings.source_address_key !== undefined) {
    context.refuse("specify either source_address_key or include_source_host", "include_source_host");
  }
  if (settings.source_hostname_key !== undefined && settings.resolve_hostname === false) {
    context.refuse("resolve_hostname must be true with source_hostname_key", "resolve_hostname");
  }
  if (settings.send_keepalive_packet && protocol === "udp") {
    context.refuse("send_keepalive_packet needs <transport tcp> or <transport tls>", "send_keepalive_packet");
  }
  if (settings.transport.tls && protocol !== "tls") {
    context.refuse("protocol_type would turn <transport tls> off; remove one of them", "protocol_type");
  }
  const idle =
    protocol === "udp"
      ? ["frame_type", "delimiter", "frame_length_limit", "total_buffered_size"]
      : ["message_length_limit"];
  for (const name of idle) if (context.given(name)) context.advise(`"${name}" has no effect on ${protocol}.`, name);
}

function parsesPriority(context: Context): boolean {
  const [parse] = childrenNamed(context.element, "parse");
  const turnedOff = /^(false|no)$/.test((parse && attributeText(parse, "with_priority")) ?? "");
  return (nestedType(context, "parse") ?? "syslog") === "syslog" && !turnedOff;
}

export default defineInput({
  type: "syslog",
  summary: "Takes syslog messages over UDP, TCP or TLS.",
  patient: true,
  params,
  create(settings, context) {
    const { bind, port, transport, source_hostname_key: hostKey, send_keepalive_packet: keepalivePackets } = settings;
    const protocol = settings.protocol_type ?? transport.protocol;
    check(settings, protocol, context);
    const addressKey = settings.include_source_host ? settings.source_host_key : settings.source_address_key;
    const resolveHostname = hostKey !== undefined;
    const feed = {
      reader: new SyslogReader(settings, parsesPriority(context), context),
      fieldsFor: (peer: Peer) => senderFields(addressKey, hostKey, peer),
    };
    let sample: () => Sample;
    if (protocol === "udp") {
      const limit = ["message_length_limit", settings.message_length_limit] as const;
      sample = readDatagrams(
        context,
        { bind, port, transport },
        { ...feed, limit, resolveHostname, removeNewline: true },
      );
    } else {
      const framing = settings.frame_type === "octet_count" ? "octet_count" : { delimiter: settings.delimiter };
      const options = { bind, port, transport, keepalivePackets, resolveHostname };
      sample = readConnections(context, options, {
        ...feed,
        framing,
        limit: ["frame_length_limit", settings.frame_length_limit],
        total: settings.total_buffered_size,
      });
    }
    return { sample, start: () => context.log.info(`listening syslog socket on ${bind}:${port} with ${protocol}`) };
  },
});
