import { pathToFileURL } from "node:url";
import { ConfigError, messageOf } from "../../log/errors.js";

const CHECK_MS = 10_000;

/** A syntax error of `import()` does not say where it is, but Node's own check does. */
async function syntaxErrorLine(file: string): Promise<string | undefined> {
  const { spawnSync } = await import("node:child_process");
  const { stderr } = spawnSync(process.execPath, ["--check", file], { encoding: "utf8", timeout: CHECK_MS });
  return /^.+:(\d+)$/m.exec(stderr ?? "")?.[1];
}

async function lineOf(error: unknown, file: string, url: string): Promise<string | undefined> {
  const frames = error instanceof Error ? (error.stack ?? "") : "";
  const thrownAt = /^\d+/.exec(frames.split(`${url}:`)[1] ?? frames.split(`${file}:`)[1] ?? "")?.[0];
  return thrownAt ?? (error instanceof SyntaxError ? syntaxErrorLine(file) : undefined);
}

/**
 * Loads a user's JavaScript file, once for each `version`. A failure is a ConfigError that names the file,
 * and the line where that can be known.
 */
export async function importFile(file: string, version?: string): Promise<Record<string, unknown>> {
  const url = pathToFileURL(file).href + (version === undefined ? "" : `?${version}`);
  try {
    return await import(url);
  } catch (error) {
    const line = await lineOf(error, file, url);
    throw new ConfigError(`${file} cannot be loaded: ${line ? `line ${line}: ` : ""}${messageOf(error)}`);
  }
}
