// The cursor on disk: in <storage> under the key that fluent-plugin-systemd uses, and in its older pos_file.
import { mkdir, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { type Context, codeOf, messageOf, StartError } from "fluentd-ts/plugin";
import { replaceFile } from "fluentd-ts/plugin/files";
import type { Storage } from "fluentd-ts/plugin/storage";
import { type Cursor, cursorText, parseCursor } from "./cursor.js";

const KEY = "journal";
const POS_FILE_INTERVAL = 1;

export class SavedCursor {
  private unwritten: string | undefined;
  private writing = Promise.resolve();

  constructor(
    private readonly storage: Storage,
    private readonly posFile: string | undefined,
    private readonly context: Context,
  ) {}

  async load(): Promise<Cursor | undefined> {
    const inPosFile = await this.openPosFile();
    const saved = this.storage.get(KEY) ?? inPosFile;
    if (!saved) return undefined;
    const cursor = parseCursor(String(saved));
    if (!cursor) this.context.log.warn("the saved journal cursor is not valid, so read_from_head decides", { saved });
    return cursor;
  }

  private async openPosFile(): Promise<string | undefined> {
    const { posFile, context } = this;
    if (posFile === undefined) return undefined;
    context.every(POS_FILE_INTERVAL, () => this.flush());
    try {
      await mkdir(dirname(posFile), { recursive: true });
      return await readFile(posFile, "utf8");
    } catch (error) {
      if (codeOf(error) === "ENOENT") return undefined;
      throw new StartError(`cannot use the pos_file ${posFile}: ${messageOf(error)}`);
    }
  }

  set(cursor: Cursor): void {
    this.unwritten = cursorText(cursor);
    this.storage.put(KEY, this.unwritten);
  }

  flush(): Promise<void> {
    this.writing = this.writing.then(async () => {
      const { posFile, unwritten } = this;
      if (posFile === undefined || unwritten === undefined) return;
      try {
        await replaceFile(posFile, Buffer.from(unwritten), { mode: 0o644, sync: true });
        if (this.unwritten === unwritten) this.unwritten = undefined;
      } catch (error) {
        this.context.log.error("failed to save the journal cursor", { path: posFile, error });
      }
    });
    return this.writing;
  }
}
