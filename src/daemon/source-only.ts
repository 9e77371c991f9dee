// `with_source_only` as a rewrite of the configuration: inputs feed file buffers that pass events on after SIGWINCH.
import fs from "node:fs";
import { join } from "node:path";
import { backupRoot } from "../buffer/backup.js";
import { childrenNamed, type Element, emptyElement } from "../config/element.js";
import type { SystemSettings } from "../config/system.js";
import type { Position } from "../log/errors.js";
import type { Logger } from "../log/logger.js";

/** "holding" until SIGWINCH, then "releasing". */
export type SourceOnlyPhase = "holding" | "releasing";

export function sourceOnlyFolder(system: SystemSettings): string {
  // Workers inherit the variable, and so share the folder.
  process.env.FLUENT_INSTANCE_ID ??= crypto.randomUUID();
  const base = backupRoot(system);
  return system.source_only_buffer.path ?? join(base, "source-only-buffer", process.env.FLUENT_INSTANCE_ID);
}

function element(
  name: string,
  argument: string,
  position: Position,
  params: object,
  children: Element[] = [],
): Element {
  const made = { ...emptyElement(name, position, argument), children };
  for (const [key, value] of Object.entries(params)) {
    if (value !== undefined) made.attributes.set(key, { value: String(value), position, implied: true });
  }
  return made;
}

/** Each label has a buffer of its own, so that its events come back to it. */
function bufferFor(label: string, system: SystemSettings, phase: SourceOnlyPhase, position: Position): Element {
  const folder = sourceOnlyFolder(system);
  const buffer = element("buffer", "tag", position, {
    ...system.source_only_buffer,
    "@type": "file",
    path: label === "@ROOT" ? folder : join(folder, `label-${encodeURIComponent(label.replace(/^@/, ""))}`),
    flush_at_shutdown: phase === "releasing",
    ...(phase === "holding" && { flush_thread_count: 0 }),
  });
  return element("match", "**", position, { "@type": "buffer", "@label": label }, [buffer]);
}

function rewrite(scope: Element, system: SystemSettings, phase: SourceOnlyPhase): void {
  const { position } = scope;
  const labels = childrenNamed(scope, "label").map(({ argument }) => argument);
  if (scope.name !== "worker") labels.push("@ROOT");
  if (phase === "holding") scope.children = scope.children.filter(({ name }) => name === "source" || name === "worker");
  for (const worker of childrenNamed(scope, "worker")) rewrite(worker, system, phase);
  for (const label of labels) {
    const match = bufferFor(label, system, phase, position);
    if (phase === "releasing") scope.children.push(element("label", `@SOURCE_ONLY${label}`, position, {}, [match]));
    else scope.children.push(label === "@ROOT" ? match : element("label", label, position, {}, [match]));
  }
}

const hasLogLabel = (scope: Element): boolean =>
  scope.children.some((child) => (child.name === "worker" ? hasLogLabel(child) : child.argument === "@FLUENT_LOG"));

export function rewriteSourceOnly(root: Element, system: SystemSettings, phase: SourceOnlyPhase): void {
  const { position } = root;
  rewrite(root, system, phase);
  if (phase === "releasing" || hasLogLabel(root)) return;
  // Otherwise the match for all tags would store the daemon's own log too.
  root.children.push(
    element("label", "@FLUENT_LOG", position, {}, [element("match", "**", position, { "@type": "null" })]),
  );
}

/** Returns whether the folder is gone. It removes no file. */
function removeIfEmpty(folder: string): boolean {
  try {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      if (entry.isDirectory()) removeIfEmpty(join(folder, entry.name));
    }
    fs.rmdirSync(folder);
    return true;
  } catch {
    return !fs.existsSync(folder);
  }
}

export function tidySourceOnly(system: SystemSettings, log: Logger): void {
  const path = sourceOnlyFolder(system);
  if (removeIfEmpty(path)) return;
  log.warn(
    "events remain in the source-only buffer. To deliver them, start with --with-source-only and this path in <source_only_buffer>, then send SIGWINCH",
    { path },
  );
}
