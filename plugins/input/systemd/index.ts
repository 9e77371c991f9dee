import { resolve } from "node:path";
import { array, attributeText, boolean, childrenNamed, defineInput, section, size, string } from "fluentd-ts/plugin";
import { storageSection } from "fluentd-ts/plugin/storage";
import { createMutator, mutatorParams } from "../../common/journal/mutator.js";
import { Follower } from "./follower.js";
import { readMatches } from "./matches.js";
import { Progress } from "./progress.js";
import { SavedCursor } from "./saved-cursor.js";

const POLL_INTERVAL = 1;

const entrySection = section({ doc: "Renames the fields of each entry.", params: mutatorParams });

export default defineInput({
  type: "systemd",
  summary: "Follows the systemd journal, by reading its files.",
  singleWorker: true,
  patient: true,
  replayable: true,
  params: {
    tag: string({ doc: "The tag of the events." }),
    path: string({
      default: "/var/log/journal",
      doc: "The folder with the journal files, or with a folder of them for each machine id.",
    }),
    matches: array({
      optional: true,
      doc: "Objects of field values; an entry is read if it has all fields of any object, and an array lists alternatives.",
    }),
    filters: array({ default: [], deprecated: 'use "matches"', doc: "The former name of `matches`." }),
    read_from_head: boolean({
      default: false,
      doc: "Whether to begin with the oldest entry, not the newest, when no cursor is saved.",
    }),
    entry_size_limit: size({ default: 8 << 20, min: 1, doc: "A larger entry is dropped and counted." }),
    pos_file: string({ optional: true, deprecated: "use <storage>", doc: "A file that holds the cursor as text." }),
    strip_underscores: boolean({
      default: false,
      deprecated: 'use "fields_strip_underscores" in <entry>',
      doc: "Whether field names lose their leading underscores.",
    }),
    storage: storageSection(),
    entry: entrySection,
  },
  create(params, context) {
    const { tag, path, pos_file, entry } = params;
    const groups = params.matches ?? params.filters;
    const matches = readMatches(groups, params.matches ? "matches" : "filters", context);
    const fields_strip_underscores = entry.fields_strip_underscores || params.strip_underscores;
    const mutate = createMutator({ ...entry, fields_strip_underscores }, context, true);
    if (pos_file !== undefined) context.claim("pos_file", resolve(pos_file));
    const saved = new SavedCursor(params.storage, pos_file, context);

    // A reloaded source goes on from where it was only if it reads the same entries for the same purpose.
    const { element } = context;
    const identity = JSON.stringify([
      [path, groups, tag, pos_file],
      ["@id", "@label"].map((name) => attributeText(element, name)),
      childrenNamed(element, "storage").map((storage) => attributeText(storage, "path")),
    ]);

    return {
      async start() {
        const cursor = await saved.load();
        const start = cursor ? { cursor, inclusive: false } : params.read_from_head ? "head" : "tail";
        const progress = await context.keep(
          `systemd ${identity}`,
          () => new Progress(start === "tail"),
          () => {},
        );
        progress.onSafe = (reached) => saved.set(reached);
        const options = { path, tag, matches, mutate, entrySizeLimit: params.entry_size_limit };
        const follower = new Follower(options, start, progress, context);
        const poll = (): Promise<void> => follower.catchUp().finally(() => context.after(POLL_INTERVAL, poll));
        context.after(0, poll);
      },
      close: () => saved.flush(),
    };
  },
});
