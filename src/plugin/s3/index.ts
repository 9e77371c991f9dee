// The kind of plugin that `store_as` of the s3 output names.
import type { Chunk, Compression } from "../../buffer/chunk.js";
import { pluginKind } from "../define.js";

/** An object being made. It may be larger than memory. */
export interface ObjectDraft {
  /** Resolves when the bytes may be overwritten. One call at a time. */
  write(bytes: Uint8Array): Promise<void>;
  /** Forgets what was written. */
  clear(): Promise<void>;
}

export interface S3Compressor {
  /** The value of `%{file_extension}`. */
  readonly extension: string;
  readonly contentType: string;
  /** A chunk that its buffer stores in this form is uploaded as it is. */
  readonly storedAs?: Compression;
  /** Makes the object for a chunk. Without it, the object is the chunk's text. */
  compress?(chunk: Chunk, draft: ObjectDraft, signal: AbortSignal): Promise<void>;
}

/** Its parameters are those in the output's `<compress>`, and `command_parameter`. */
export const defineS3Compressor = pluginKind<S3Compressor>("s3_compressor");
