// Whether the daemon could write where the configuration says. This only looks.
import { accessSync, constants, lstatSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { backupRoot } from "../../../buffer/backup.js";
import { attributeText, type Element } from "../../../config/element.js";
import { codeOf, messageOf, type Position } from "../../../log/errors.js";
import type { Findings } from "./findings.js";
import { lineOf, type Survey, sectionOf } from "./survey.js";

interface Target {
  readonly what: string;
  readonly path: string;
  readonly position: Position;
  /** `file`: it is made or replaced in its folder. `appended`: it needs nothing from its folder once it exists. */
  readonly form: "folder" | "file" | "appended";
  /** Set when it holds what a restart needs. */
  readonly lasting?: boolean;
}

/** By plugin, the parameters that name a place to write. */
const WRITTEN: Record<string, Record<string, Pick<Target, "form" | "lasting">> | undefined> = {
  "input tail": { pos_file: { form: "file", lasting: true } },
  "input systemd": { pos_file: { form: "file", lasting: true } },
  "input unix": { path: { form: "file" } },
  "output file": { path: { form: "appended" }, symlink_path: { form: "file" } },
  "output file_alternative": { path: { form: "appended" }, symlink_path: { form: "file" } },
  "output secondary_file": { directory: { form: "folder" } },
};

const REASONS: Record<string, string | undefined> = {
  EACCES: "is not writable for this user",
  EPERM: "is not writable for this user",
  EROFS: "is on a read-only file system",
  ENOENT: "is a symlink to nothing",
};

function exists(path: string): boolean {
  try {
    return lstatSync(path) !== undefined;
  } catch {
    return false;
  }
}

/** What keeps the daemon from writing there, making the missing folders as it does. */
function obstacleTo({ path, form }: Target): string | undefined {
  const whole = resolve(path);
  const varying = path.search(/\$\{|%|\*/);
  let place = whole;
  if (varying >= 0 && !exists(whole)) place = dirname(resolve(`${path.slice(0, varying)}x`));
  else if (form === "file" || (form === "appended" && !exists(whole))) place = dirname(whole);
  while (!exists(place)) place = dirname(place);
  try {
    if (form === "file" && statSync(whole, { throwIfNoEntry: false })?.isDirectory()) return `${whole} is a folder`;
  } catch {
    // Its folder is at fault, which shows below.
  }
  try {
    const isFolder = statSync(place).isDirectory();
    if (!isFolder && !(form === "appended" && place === whole)) return `${place} is not a folder`;
    accessSync(place, constants.W_OK | (isFolder ? constants.X_OK : 0));
    return undefined;
  } catch (error) {
    return `${place} ${REASONS[codeOf(error) ?? ""] ?? `cannot be used (${messageOf(error)})`}`;
  }
}

function* targetsOf({ root, plugins, buffers }: Survey): Generator<Target> {
  function* named(
    element: Element,
    name: string,
    what: string,
    traits: Pick<Target, "form" | "lasting">,
  ): Generator<Target> {
    const path = attributeText(element, name);
    if (path) yield { what, path, position: lineOf(element, name), ...traits };
  }
  const system = sectionOf(root, "system");
  yield* named(system, "root_dir", "root_dir", { form: "folder", lasting: true });
  yield* named(sectionOf(system, "log"), "path", "the log", { form: "appended" });
  for (const { kind, type, element } of plugins) {
    for (const [name, traits] of Object.entries(WRITTEN[`${kind} ${type}`] ?? {}))
      yield* named(element, name, name, traits);
    const form = attributeText(element, "path")?.endsWith(".json") ? "file" : "appended";
    if (kind === "storage" && type === "local") yield* named(element, "path", "the storage", { form, lasting: true });
  }
  for (const { element, config } of buffers) {
    const section = sectionOf(element, "buffer");
    // Otherwise it is under root_dir or beside an output's own path, which are looked at above.
    if (!config.layout || attributeText(section, "path") === undefined) continue;
    yield {
      what: "the buffer",
      path: config.layout.folder,
      position: lineOf(section, "path"),
      form: "folder",
      lasting: true,
    };
  }
}

export function checkFolders(survey: Survey, findings: Findings): void {
  for (const target of targetsOf(survey)) {
    const { what, path, position, lasting } = target;
    const obstacle = obstacleTo(target);
    if (obstacle)
      findings.add("unwritable", position, `${what} cannot be written: ${obstacle}.`, {
        replaces: /cannot be written|storage file/,
      });
    else if (lasting && /^\/(tmp|run|var\/run|dev\/shm)(\/|$)/.test(path))
      findings.add("temporary-folder", position, `${what} is in a folder that a reboot may empty.`);
  }
  const [first] = survey.buffers;
  if (!first || survey.system.root_dir !== undefined) return;
  const { position } = first.element;
  const path = backupRoot(survey.system);
  const obstacle = obstacleTo({ what: "backups", path, position, form: "folder" });
  const fix = "Set root_dir in <system> to a lasting folder.";
  const subject = `without root_dir, chunks that cannot be delivered are saved under ${path}`;
  if (obstacle) findings.add("unwritable", position, `${subject}, but ${obstacle}.`, { severity: "warning", fix });
  else if (path.startsWith("/tmp/"))
    findings.add("temporary-folder", position, `${subject}, which a reboot may empty.`, { fix });
}
