// Feeds a reader from TCP connections or from datagrams.
import { type Context, ParseError, type Sample } from "fluentd-ts/plugin";
import { Framer, type FrameSink, type Framing } from "fluentd-ts/plugin/framing";
import {
  type Connection,
  type ConnectionOptions,
  type DatagramOptions,
  hostnameOf,
  type Session,
  serveConnections,
  serveDatagrams,
} from "fluentd-ts/plugin/net";
import { withoutLineEnd } from "../formats/lines.js";
import type { Peer } from "./listening.js";
import { type MessageReader, messageSample } from "./messages.js";
import { dropOversize, dropUnfinished, type Limit } from "./outlet.js";
import { Share } from "./shares.js";

interface Feed {
  readonly reader: MessageReader;
  fieldsFor(peer: Peer): Buffer | undefined;
}

interface StreamFeed extends Feed {
  readonly framing: Framing;
  readonly limit: Limit;
  /** `total_buffered_size`. */
  readonly total: number;
  admits?(connection: Connection): boolean;
}

interface StreamSession extends Session {
  readonly framer: Framer;
  readonly share: Share;
}

const SAMPLE_PEER: Peer = { address: "127.0.0.1", host: "localhost" };

/** Returns the input's `sample`. */
export function readConnections(context: Context, options: ConnectionOptions, feed: StreamFeed): () => Sample {
  const { reader, framing, limit } = feed;
  const { outlet } = reader;
  const oversize = dropOversize(outlet, limit);
  // A stream cannot change its framing in the middle.
  const admission = JSON.stringify(framing);
  serveConnections<StreamSession>(context, { ...options, admission }, (connection, previous) => {
    const { address } = connection;
    const framer = previous?.framer ?? new Framer(framing, limit[1]);
    framer.limit = limit[1];
    const warn = (message: string): void => context.log.warn(message, { address });
    const share = previous?.share ?? new Share({ warn, close: () => connection.close() });
    if (feed.admits?.(connection) === false) {
      context.count("refused_connections");
      context.log.warn("anonymous client denied", { address });
      connection.close();
      return { framer, share, data() {}, end: () => share.release() };
    }
    const added = feed.fieldsFor(connection);
    const sink: FrameSink = { frame: (bytes, start, end) => reader.read(bytes, start, end, added), oversize };
    return {
      framer,
      share,
      data(bytes) {
        try {
          framer.push(bytes, sink);
        } catch (error) {
          if (!(error instanceof ParseError)) throw error;
          context.drop(1, "invalid_framing", "closed a connection that cannot be followed", { address, error });
          connection.close();
        }
        const claim = (): Promise<void> | undefined =>
          share.need(context.memory, framer.heldSize, feed.total, bytes.length);
        const accepted = outlet.flush();
        // A full buffer must not hold up the connections of other routes.
        if (accepted) share.standAside(framer.heldSize);
        return accepted ? accepted.then(claim) : claim();
      },
      end() {
        share.release();
        dropUnfinished(outlet, framer.unfinished);
        return outlet.flush();
      },
    };
  });
  return () => messageSample(reader, limit, feed.fieldsFor(SAMPLE_PEER));
}

interface DatagramFeed extends Feed {
  readonly limit: Limit;
  readonly resolveHostname: boolean;
  readonly removeNewline: boolean;
}

/** A sender of datagrams cannot be paused, so past this many bytes that wait, further ones are dropped. */
const BACKLOG_LIMIT = 32 << 20;
/** Takes its place while `memory_buffer_limit` is used up. */
const TIGHT_BACKLOG_LIMIT = 4 << 20;
/** What a waiting datagram or batch takes beside its bytes. */
const BOOKKEEPING = 1024;

/** Returns the input's `sample`. */
export function readDatagrams(context: Context, options: DatagramOptions, feed: DatagramFeed): () => Sample {
  const { reader } = feed;
  const { outlet } = reader;
  const [limitName, limit] = feed.limit;
  const lookups = new Set<Promise<void>>();
  let waiting = 0;
  let flushing: NodeJS.Immediate | undefined;

  function hold(bytes: number): void {
    waiting += bytes;
    context.memory.add(bytes);
  }

  function flush(): Promise<void> {
    clearImmediate(flushing);
    flushing = undefined;
    hold(BOOKKEEPING);
    const accepted = outlet.flush() ?? Promise.resolve();
    return accepted.then(() => hold(-BOOKKEEPING));
  }

  function take(datagram: Buffer, peer: Peer): void {
    const end = Math.min(datagram.length, limit);
    if (end < datagram.length) {
      context.count("truncated_messages");
      context.log.warn(`cut a datagram at ${limitName}`, { limit, size: datagram.length, address: peer.address });
    }
    reader.read(datagram, 0, feed.removeNewline ? withoutLineEnd(datagram, 0, end) : end, feed.fieldsFor(peer));
    // The datagrams of one poll make one batch.
    flushing ??= setImmediate(flush);
  }

  serveDatagrams(context, options, (datagram, { address }) => {
    const most = context.memory.hasRoom ? BACKLOG_LIMIT : TIGHT_BACKLOG_LIMIT;
    if (waiting + outlet.unaccepted > most) {
      context.drop(1, "backlog", "dropped a datagram, because earlier ones still wait", { limit: most });
    } else if (feed.resolveHostname) {
      hold(datagram.length + BOOKKEEPING);
      const lookup = hostnameOf(address).then((host) => {
        hold(-datagram.length - BOOKKEEPING);
        lookups.delete(lookup);
        take(datagram, { address, host });
      });
      lookups.add(lookup);
    } else {
      take(datagram, { address, host: address });
    }
  });
  context.onStop(async () => {
    await Promise.all(lookups);
    void flush();
  });
  return () => ({
    take(line) {
      take(Buffer.from(line), SAMPLE_PEER);
      void flush();
      return false;
    },
    end() {},
  });
}
