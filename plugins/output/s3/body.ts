// From a chunk to the bytes of its object.
import { type Chunk, ConfigError, type Context, type Element, UnrecoverableError } from "fluentd-ts/plugin";
import type { StreamedBody } from "fluentd-ts/plugin/http-client";
import type { S3Compressor } from "fluentd-ts/plugin/s3";
import type { Spool } from "../../common/compressors/spool.js";
import { CHECKSUMS } from "./checksums.js";
import type { Settings } from "./params.js";

/** The members of PutObject that describe the content. */
export type Content = Readonly<Record<string, unknown>>;

const LARGEST_UPLOAD = 5 * 2 ** 30;

/** The parameters of `<compress>` and `command_parameter`, as a section for the plugin `type`. */
function compressorSection(type: string, { compress: [given, second] }: Settings, context: Context): Element {
  const { element } = context;
  if (second) throw new ConfigError("the s3 output takes only one <compress> section.", second.position);
  const position = (element.attributes.get("store_as") ?? element).position;
  const attributes = new Map(given?.attributes).set("@type", { value: type, position });
  const options = element.attributes.get("command_parameter");
  if (options) attributes.set("command_parameter", options);
  return {
    name: "compress",
    argument: "",
    children: given?.children ?? [],
    position: given?.position ?? position,
    attributes,
  };
}

export async function compressorOf(settings: Settings, context: Context): Promise<S3Compressor> {
  const nest = (type: string) =>
    context.nest("s3_compressor", compressorSection(type, settings, context)) as Promise<S3Compressor>;
  try {
    return await nest(settings.store_as || "text");
  } catch (error) {
    if (!(error instanceof ConfigError && error.reason.startsWith("Unknown s3_compressor plugin"))) throw error;
    context.advise(`${error.reason} Objects are stored as text, as Fluentd does then.`, "store_as");
    return nest("text");
  }
}

async function piecesOf(
  compressor: S3Compressor,
  chunk: Chunk,
  spool: Spool,
  signal: AbortSignal,
): Promise<StreamedBody["pieces"]> {
  if (compressor.storedAs === chunk.compression) return () => chunk.storedBlocks();
  if (!compressor.compress) return () => chunk.blocks();
  await compressor.compress(chunk, spool, signal);
  return () => spool.pieces();
}

function checksumsOf({ compute_checksums, checksum_algorithm }: Settings, context: Context): string[] {
  const names = compute_checksums ? ["ContentMD5"] : [];
  if (!checksum_algorithm) return names;
  const name = `Checksum${checksum_algorithm.toUpperCase()}`;
  if (!CHECKSUMS[name])
    context.refuse('"checksum_algorithm" must be CRC32, CRC32C, SHA1 or SHA256', "checksum_algorithm");
  return [...names, name];
}

/** The content is read once for its length and checksums, and again for each upload. */
export function contentMaker(
  compressor: S3Compressor,
  settings: Settings,
  context: Context,
): (chunk: Chunk, spool: Spool, signal: AbortSignal) => Promise<Content> {
  const names = checksumsOf(settings, context);
  return async (chunk, spool, signal) => {
    const pieces = await piecesOf(compressor, chunk, spool, signal);
    const checksums = names.map((name) => CHECKSUMS[name]());
    let length = 0;
    for await (const piece of pieces()) {
      signal.throwIfAborted();
      length += piece.length;
      for (const checksum of checksums) checksum.update(piece);
    }
    if (length > LARGEST_UPLOAD) {
      throw new UnrecoverableError(
        `an object of ${length} bytes is over S3's 5 GiB for one upload; lower chunk_limit_size`,
      );
    }
    return {
      Body: { length, pieces } satisfies StreamedBody,
      ContentLength: length,
      ContentType: compressor.contentType,
      ...Object.fromEntries(names.map((name, i) => [name, checksums[i].digest().toString("base64")])),
    };
  };
}
