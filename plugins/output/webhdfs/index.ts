import { type Chunk, defineOutput, StartError, UnrecoverableError } from "fluentd-ts/plugin";
import { Turns } from "../../common/files/turns.js";
import { Appender } from "./appender.js";
import { Cluster } from "./cluster.js";
import { nameNodesOf } from "./connection.js";
import { type Bytes, compressorOf, withContent } from "./content.js";
import { HdfsError } from "./errors.js";
import { lineWriter } from "./lines.js";
import type { NameNode } from "./namenode.js";
import { implySections, params } from "./params.js";
import { filePaths } from "./paths.js";
import { RemoteFile } from "./remote-file.js";

export default defineOutput({
  type: "webhdfs",
  summary: "Writes events to files on HDFS, through WebHDFS or HttpFS.",
  params,
  rewrite: implySections,
  buffer: { keys: ["time"] },
  async create(settings, context) {
    const { append, compress, end_with_newline } = settings;
    const { log } = context;
    const nodes = await nameNodesOf(settings, context);
    const cluster = new Cluster(nodes, settings, log);
    const compressor = await compressorOf(settings, context);
    const ending = settings.extension ?? compressor.ending;
    const paths = filePaths(settings, ending, context);
    const appender = new Appender(compress !== "text" ? "compressed" : end_with_newline ? "lines" : "other", log);
    const turns = new Turns();
    context.describe("namenode", () => cluster.active);

    async function store(node: NameNode, path: string, chunk: Chunk, body: Bytes, signal: AbortSignal): Promise<void> {
      if (append && (await appender.append(new RemoteFile(node, path, signal), chunk, body))) return;
      const ownPath = append ? `${path.slice(0, path.length - ending.length)}.${chunk.id}${ending}` : path;
      await node.upload({ mode: "overwrite", path: ownPath, body, signal });
    }

    return {
      format: lineWriter(settings, context),
      async start() {
        if ((await cluster.findActive(context.stopping)) || settings.ignore_start_check_error) return;
        throw new StartError('webhdfs is not available now. "ignore_start_check_error true" starts without it.');
      },
      async write(chunk, signal) {
        const path = paths.of(chunk);
        // HDFS lets one writer at a time have a file.
        const lock = `/${encodeURIComponent(Buffer.from(nodes[0].name + path).toString())}`;
        const send = (body: Bytes) => cluster.write((node) => store(node, path, chunk, body, signal), signal);
        try {
          await withContent(chunk, compressor, signal, (body) => turns.take(lock, () => send(body), signal));
        } catch (error) {
          log.warn(`failed to communicate hdfs cluster, path: ${path}`);
          const isHopeless = paths.hasEventData && error instanceof HdfsError && error.isBadName;
          throw isHopeless ? new UnrecoverableError(error.message) : error;
        }
      },
      close: () => appender.close(),
    };
  },
});
