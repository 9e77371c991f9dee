import { boolean, defineInput, parserSection, size, string } from "fluentd-ts/plugin";
import { extractSection } from "fluentd-ts/plugin/fields";
import { transportSection } from "fluentd-ts/plugin/net";
import { listeningParams, senderFields, senderParams, source_host_key } from "../common/streams/listening.js";
import { ParsingReader } from "../common/streams/messages.js";
import { readDatagrams } from "../common/streams/sockets.js";

export default defineInput({
  type: "udp",
  summary: "Makes events of UDP datagrams.",
  patient: true,
  params: {
    tag: string({ doc: "The tag of events that have none from `<extract>`." }),
    ...listeningParams(5160),
    message_length_limit: size({ default: 4096, min: 1, doc: "The length at which a datagram is cut." }),
    body_size_limit: size({
      optional: true,
      min: 1,
      doc: "The former name of `message_length_limit`.",
      deprecated: "use message_length_limit instead",
    }),
    remove_newline: boolean({ default: true, doc: "Whether a line end at the end of a datagram is removed." }),
    receive_buffer_size: size({
      optional: true,
      doc: "The kernel's receive buffer.",
      deprecated: "use receive_buffer_size in <transport> instead",
    }),
    ...senderParams,
    source_host_key,
    parse: parserSection(),
    extract: extractSection(),
    transport: transportSection(["udp"]),
  },
  create(params, context) {
    const { bind, port } = params;
    const hostKey = params.source_hostname_key ?? params.source_host_key;
    const receiveBufferSize = params.transport.receiveBufferSize ?? params.receive_buffer_size;
    const sample = readDatagrams(
      context,
      { bind, port, transport: { receiveBufferSize } },
      {
        reader: new ParsingReader(params, context),
        limit: ["message_length_limit", params.body_size_limit ?? params.message_length_limit],
        removeNewline: params.remove_newline,
        resolveHostname: hostKey !== undefined,
        fieldsFor: (peer) => senderFields(params.source_address_key, hostKey, peer),
      },
    );
    return { sample, start: () => context.log.info("listening udp socket", { bind, port }) };
  },
});
