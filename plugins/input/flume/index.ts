import { boolean, defineInput, oneOf, size, string, type Values } from "fluentd-ts/plugin";
import { serveConnections } from "fluentd-ts/plugin/net";
import { listeningParams } from "../../common/streams/listening.js";
import { total_buffered_size } from "../../common/streams/shares.js";
import { Intake } from "./intake.js";
import { FlumeSession } from "./session.js";

const { port, bind } = listeningParams(56789);

const params = {
  port,
  bind,
  is_framed: boolean({ default: false, doc: "Whether senders put its length before each message." }),
  server_type: oneOf(["simple", "threaded", "thread_pool"], {
    default: "simple",
    doc: "How connections are given to threads.",
    ignored: "all connections are served at the same time",
  }),
  tag_field: string({ optional: true, doc: "The field of a Flume event that holds its tag." }),
  default_tag: string({ default: "category", doc: "The tag of an event that has none from `tag_field`." }),
  add_prefix: string({ optional: true, doc: "Goes before each tag, with a dot." }),
  msg_format: oneOf(["text", "json"], {
    default: "text",
    doc: "Whether a body becomes the field `message`, or is a JSON object that becomes the record.",
  }),
  body_size_limit: size({ default: 32 << 20, min: 1, doc: "The longest call; a longer one closes its connection." }),
  total_buffered_size,
};

export type Settings = Values<typeof params>;

export default defineInput({
  type: "flume",
  summary: "Receives events over the Thrift protocol of Flume 0.9.",
  patient: true,
  params,
  create(settings, context) {
    const { bind, port, is_framed } = settings;
    const intake = new Intake(settings, context);
    serveConnections<FlumeSession>(
      context,
      { bind, port, keepalivePackets: true, admission: `is_framed ${is_framed}` },
      (connection, previous) => new FlumeSession(connection, intake, settings, context, previous),
    );
    return { start: () => context.log.info("listening flume", { bind, port }) };
  },
});
