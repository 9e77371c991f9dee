import { isIP } from "node:net";
import { ConfigError, defineInput, optionalSection, parserSection, size, string } from "fluentd-ts/plugin";
import { extractSection } from "fluentd-ts/plugin/fields";
import { transportSection } from "fluentd-ts/plugin/net";
import { gateSections } from "../common/forward/gate.js";
import {
  delimiter,
  listeningParams,
  send_keepalive_packet,
  senderFields,
  senderParams,
  source_host_key,
} from "../common/streams/listening.js";
import { ParsingReader } from "../common/streams/messages.js";
import { DEFAULT_MESSAGE_LIMIT } from "../common/streams/outlet.js";
import { total_buffered_size } from "../common/streams/shares.js";
import { readConnections } from "../common/streams/sockets.js";

const { host, network } = gateSections.client.params;

const security = optionalSection({
  doc: "Who may connect.",
  params: {
    client: { ...gateSections.client, doc: "Senders that are let in.", required: true, params: { host, network } },
  },
  build({ client: clients }) {
    if (clients.some(({ shared_key, users }) => shared_key !== undefined || users.length > 0)) {
      throw new ConfigError('a <client> takes only "host" or "network": plain TCP has no handshake.');
    }
    return clients.map(({ addresses }) => addresses);
  },
});

export default defineInput({
  type: "tcp",
  summary: "Makes events of delimited messages on TCP or TLS connections.",
  patient: true,
  params: {
    tag: string({ doc: "The tag of events that have none from `<extract>`." }),
    ...listeningParams(5170),
    delimiter,
    message_length_limit: size({
      default: DEFAULT_MESSAGE_LIMIT,
      min: 0,
      doc: "The longest message; a longer one is dropped.",
    }),
    total_buffered_size,
    send_keepalive_packet,
    ...senderParams,
    source_host_key,
    parse: parserSection(),
    extract: extractSection(),
    transport: transportSection(),
    security,
  },
  create(params, context) {
    const { bind, port, transport, security: allowed, send_keepalive_packet: keepalivePackets } = params;
    const hostKey = params.source_hostname_key ?? params.source_host_key;
    const sample = readConnections(
      context,
      { bind, port, transport, keepalivePackets, resolveHostname: hostKey !== undefined },
      {
        reader: new ParsingReader(params, context),
        framing: { delimiter: params.delimiter },
        limit: ["message_length_limit", params.message_length_limit],
        total: params.total_buffered_size,
        fieldsFor: (peer) => senderFields(params.source_address_key, hostKey, peer),
        admits: ({ address }) =>
          allowed?.some((list) => list.check(address, isIP(address) === 6 ? "ipv6" : "ipv4")) ?? true,
      },
    );
    return { sample, start: () => context.log.info("listening tcp socket", { bind, port }) };
  },
});
