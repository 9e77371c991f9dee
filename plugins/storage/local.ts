import { mkdir, readFile, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import {
  boolean,
  type Context,
  codeOf,
  duration,
  type Json,
  messageOf,
  permission,
  StartError,
  string,
  type Values,
} from "fluentd-ts/plugin";
import { replaceFile } from "fluentd-ts/plugin/files";
import { defineStorage } from "fluentd-ts/plugin/storage";

const params = {
  usage: string({ argument: true, default: "", doc: "A name that becomes part of the file name under `root_dir`." }),
  path: string({
    optional: true,
    doc: "A `.json` file, or a folder with a file for each worker; without it, `root_dir` and `@id` name the file.",
  }),
  mode: permission({ default: 0o644, doc: "The permissions of the file." }),
  dir_mode: permission({ default: 0o755, doc: "The permissions of folders that are created." }),
  pretty_print: boolean({ default: false, doc: "Whether the JSON is indented." }),
  persistent: boolean({ default: false, doc: "Whether every change is saved at once." }),
  autosave: boolean({ default: true, doc: "Whether changes are saved every `autosave_interval`." }),
  autosave_interval: duration({ default: 10, min: 0.001, doc: "The time between automatic saves." }),
  save_at_shutdown: boolean({ default: true, doc: "Whether changes are saved when the plugin stops." }),
};

/** What a reload hands from one plugin to the next. */
interface State {
  readonly values: Map<string, Json>;
  changed: boolean;
  /** The latest write, which may not have begun. */
  writing: Promise<void>;
}

const stateOf = (values = new Map<string, Json>()): State => ({ values, changed: false, writing: Promise.resolve() });

async function locate({ usage, path }: Values<typeof params>, context: Context): Promise<string | undefined> {
  if (path === undefined) {
    return context.rootDir && resolve(context.rootDir, usage ? `storage.${usage}.json` : "storage.json");
  }
  const found = await stat(path).catch(() => undefined);
  if (found ? found.isDirectory() : !path.endsWith(".json")) {
    return resolve(join(path, `worker${context.workerId}`, "storage.json"));
  }
  if (context.workerCount > 1) context.refuse("with several workers, the storage path must be a folder", "path");
  return resolve(path);
}

async function load(file: string, context: Context): Promise<Map<string, Json>> {
  let content: Json = {};
  try {
    const text = await readFile(file, "utf8");
    if (text === "") context.log.warn("the storage file is empty, so the plugin starts afresh", { path: file });
    else content = JSON.parse(text);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") context.refuse(`cannot read the storage file ${file}: ${messageOf(error)}`, "path");
  }
  if (typeof content !== "object" || content === null || Array.isArray(content)) {
    context.refuse(`the storage file ${file} does not hold a JSON object`, "path");
  }
  return new Map(Object.entries(content));
}

export default defineStorage({
  type: "local",
  summary: "Keeps a plugin's state in a JSON file, or in memory when no file is named.",
  params,
  async create(settings, context) {
    const { usage, persistent, mode } = settings;
    if (!/^([a-z][\w.-]*)?$/i.test(usage)) context.refuse(`the argument "${usage}" is not a plain name`);
    const file = await locate(settings, context);
    if (file) {
      context.claim("storage file", file);
      await load(file, context);
    } else if (persistent) {
      context.refuse('"persistent" needs a "path", or "root_dir" in <system> and an "@id"', "persistent");
    } else if ([...context.element.attributes.values()].some(({ implied }) => !implied)) {
      context.advise('without a "path", or "root_dir" and an "@id", the state is kept in memory only.');
    }

    let state = stateOf();
    async function write(): Promise<void> {
      if (!file || !state.changed) return;
      state.changed = false;
      const text = JSON.stringify(Object.fromEntries(state.values), null, settings.pretty_print ? 2 : 0);
      await replaceFile(file, Buffer.from(text), { mode, sync: true }).catch((error) => {
        state.changed = true;
        throw error;
      });
    }
    function save(): Promise<void> {
      state.writing = state.writing.then(write, write);
      return state.writing;
    }
    const saveOrLog = (): Promise<void> =>
      save().catch((error) => context.log.error("failed to save the storage file", { path: file, error }));
    function change(): void {
      const queued = state.changed;
      state.changed = true;
      if (persistent && !queued) void saveOrLog();
    }

    context.onStart(async () => {
      const open = async (): Promise<State> => {
        if (!file) return stateOf();
        await mkdir(dirname(file), { recursive: true, mode: settings.dir_mode }).catch((error) => {
          throw new StartError(`cannot create the folder of the storage file ${file} (${codeOf(error)})`);
        });
        return stateOf(await load(file, context));
      };
      state = await context.keep(`storage ${file ?? `${context.id} ${usage}`}`, open, () => {});
      // With `persistent`, this takes up a write that failed.
      if (file && (settings.autosave || persistent)) context.every(settings.autosave_interval, saveOrLog);
    });
    context.onClose(() => (settings.save_at_shutdown || persistent) && saveOrLog());

    return {
      get: (key) => state.values.get(key),
      put(key, value) {
        state.values.set(key, value);
        change();
      },
      delete(key) {
        if (state.values.delete(key)) change();
      },
      save,
    };
  },
});
