// What the buffer commands share in finding files and showing them.
import type { ChunkKey } from "../../../buffer/chunk.js";
import { toJson } from "../../../event/codec/pack-to-json.js";
import { codeOf } from "../../../log/errors.js";
import type { Terminal } from "../terminal.js";
import { timeText } from "../trial/events.js";
import { counted } from "../wording.js";
import { findFiles, type StoredFile } from "./find.js";

export const OPERANDS = "PATH...";
export const ABOUT_PATHS = "PATH is a file, or a folder of a buffer, of backups or of secondary_file; Fluentd's too.";

export async function filesIn(places: readonly string[], terminal: Terminal): Promise<StoredFile[]> {
  const { files, others, journals } = await findFiles(places).catch((error) => {
    throw codeOf(error) === "ENOENT" ? new Error(`${error.path} does not exist`) : error;
  });
  if (others > 0) terminal.remark(`note: left out ${counted(others, "file")} not named like a chunk or a backup`);
  for (const folder of journals) {
    terminal.remark(
      `note: the latest events of ${folder} are still in its journal; a stop of the daemon writes them out`,
    );
  }
  return files;
}

export const secondsText = (seconds: number): string => timeText({ seconds: Math.floor(seconds), nanos: 0 });

export const keyText = ({ tag, timekey, variables }: ChunkKey): string =>
  [
    tag,
    timekey === undefined ? undefined : secondsText(timekey),
    ...Array.from(variables ?? [], ([name, value]) => `${name}=${toJson(value)}`),
  ]
    .filter(Boolean)
    .join(" ");
