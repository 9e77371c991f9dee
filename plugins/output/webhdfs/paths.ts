// The name of a chunk's file.
import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { type Chunk, ConfigError, type OutputContext } from "fluentd-ts/plugin";
import type { Settings } from "./params.js";

const HOSTNAME = /[$%]\{hostname\}|__HOSTNAME__/g;
const UUID = /%\{uuid(?:_flush)?\}|\$\{uuid(?::random)?\}|__UUID(?:_RANDOM)?__/g;
const WITHDRAWN = /[$%]\{uuid:(?:hostname|timestamp)\}|__UUID_(?:HOSTNAME|TIMESTAMP)__/;

/** Made from the chunk's id, so that a retry goes to the same file. */
function uuidOf({ id }: Chunk): string {
  const digits = createHash("sha256").update(id).digest("hex");
  return digits.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
}

export interface Paths {
  /** Whether tags or fields go into the names. */
  readonly hasEventData: boolean;
  of(chunk: Chunk): string;
}

export function filePaths(settings: Settings, ending: string, context: OutputContext): Paths {
  const { path, append } = settings;
  if (!path.startsWith("/")) context.refuse('"path" must start with /', "path");
  const [withdrawn] = WITHDRAWN.exec(path) ?? [];
  if (withdrawn) context.refuse(`"path" has ${withdrawn}, which is no longer supported; use %{uuid}`, "path");
  if (!append && !/\$\{chunk_id\}/.test(path)) {
    context.refuse(`"path" needs \${chunk_id} with "append false", or each chunk would replace the last`, "path");
  }
  if (context.chunking.timekey === undefined && /%[YmdHMS]/.test(path)) {
    context.advise('"path" has time placeholders, but "time" is not a chunk key, so they stay as written', "path");
  }
  // Expanded in parts, so that event data cannot pass for the place of the UUID.
  const texts = path.replace(HOSTNAME, () => settings.hostname ?? hostname()).split(UUID);
  const parts = texts.map((text) => {
    try {
      return context.chunking.template("path", text);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      context.advise(`${error.reason}, so it stays as written`, "path");
      return context.chunking.template("path", text, { check: "none" });
    }
  });
  return {
    hasEventData: texts.some((text) => /\$\{(?!chunk_id)/.test(text)),
    of: (chunk) => parts.map((part) => part.expand(chunk)).join(uuidOf(chunk)) + ending,
  };
}
