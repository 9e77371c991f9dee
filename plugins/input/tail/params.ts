import {
  boolean,
  duration,
  integer,
  oneOf,
  parserSection,
  size,
  string,
  strings,
  type Values,
} from "fluentd-ts/plugin";
import { zone } from "fluentd-ts/plugin/time";
import { groupSection } from "./groups.js";

export const params = {
  path: string({ doc: "The files to follow: a list of paths, which may hold wildcards and strftime directives." }),
  path_delimiter: string({ default: ",", doc: "What separates the entries of `path`." }),
  glob_policy: oneOf(["backward_compatible", "extended", "always"], {
    default: "backward_compatible",
    doc: "What makes a path a glob: only `*`; also `?` and `[]`; or also `{a,b}`.",
  }),
  path_timezone: zone({ optional: true, doc: "The time zone for strftime directives in paths." }),
  exclude_path: strings({ default: [], doc: "Paths and globs to leave out." }),
  limit_recently_modified: duration({
    optional: true,
    doc: "Files that a glob matches are left alone once they have not changed for this long.",
  }),
  refresh_interval: duration({ default: 60, doc: "How often `path` is expanded again." }),
  skip_refresh_on_startup: boolean({ default: false, doc: "Look for files only after the first `refresh_interval`." }),
  ignore_repeated_permission_error: boolean({ default: false, doc: "Warn only once about each unreadable file." }),
  tag: string({ doc: "The tag of the events; a `*` in it stands for the path, with dots for slashes." }),
  path_key: string({ optional: true, doc: "A field that gets the file's path, unless the record has a value there." }),
  pos_file: string({ optional: true, doc: "The file that keeps positions across restarts." }),
  pos_file_compaction_interval: duration({
    optional: true,
    doc: "How often the last few entries of vanished files are cleared from `pos_file`; older ones go by themselves.",
  }),
  read_from_head: boolean({ default: false, doc: "Also read what files already hold at the first start." }),
  follow_inodes: boolean({
    default: false,
    doc: "Key `pos_file` by inode, and read a file once however many paths lead to it.",
  }),
  rotate_wait: duration({ default: 5, doc: "How long a renamed or deleted file is still read for late writes." }),
  keep_missing_for: duration({
    default: 24 * 3600,
    doc: "How long the position of a file is kept after its path has gone, unless the file is known to be deleted.",
  }),
  enable_watch_timer: boolean({ default: true, doc: "Check each file every second, not every five." }),
  enable_stat_watcher: boolean({ default: true, doc: "Use notifications to see changes and new files sooner." }),
  open_on_every_update: boolean({ default: false, doc: "Keep a file open only while it has unread lines." }),
  max_open_files: integer({
    optional: true,
    min: 1,
    doc: "How many files stay open before the quietest are closed. Defaults to a quarter of the process's limit.",
  }),
  read_lines_limit: integer({ default: 1000, doc: "About how many lines are read at once." }),
  read_bytes_limit_per_second: size({
    default: -1,
    doc: "The most bytes read from one file in a second, at least 8192; -1 means no limit.",
  }),
  max_line_size: size({ default: 16 << 20, doc: "Longer lines, the line end included, are skipped and counted." }),
  multiline_flush_interval: duration({
    optional: true,
    doc: "How long a multiline event waits for more lines; without it, until the next event begins.",
  }),
  max_multiline_size: size({
    default: 16 << 20,
    min: 1,
    doc: "The most bytes joined into one event; further lines of it are skipped and counted.",
  }),
  max_multiline_lines: integer({
    default: 1000,
    min: 2,
    doc: "Without `format_firstline`, how many lines may gather unmatched before the older half is given up.",
  }),
  partial_line_timeout: duration({
    default: 5,
    doc: "How long a line that its format marks as partial, as CRI does, waits for its rest.",
  }),
  emit_unmatched_lines: boolean({
    default: false,
    doc: "Emit text that the parser does not match as a record with the field `unmatched_line`.",
  }),
  encoding: string({
    optional: true,
    doc: "The encoding of the files or, with `from_encoding`, the one whose characters are kept. Events hold UTF-8.",
  }),
  from_encoding: string({ optional: true, doc: "The encoding of the files. A byte-order mark overrules it." }),
  parser: parserSection(),
  group: groupSection,
};

export type Settings = Values<typeof params>;
