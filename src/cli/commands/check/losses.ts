// Settings under which events can be lost.
import { attributeText, childrenNamed, type Element } from "../../../config/element.js";
import { describePosition } from "../../../log/errors.js";
import { flowsOf } from "../../../pipeline/topology/flows.js";
import type { Routing } from "../../../pipeline/topology/routing.js";
import { type Stop, withInner } from "../../../pipeline/topology/stops.js";
import type { Findings } from "./findings.js";
import { flagOf, lineOf, type SeenBuffer, type SeenPlugin, type Survey, sectionOf } from "./survey.js";

/** Sources whose events exist nowhere else once they are taken. tail, systemd and Kafka read theirs again. */
const CANNOT_REREAD = ["forward", "secure_forward", "unix", "http", "tcp", "udp", "syslog", "exec", "flume"];

/** Parameters of outputs, each with the test of a value that loses events, and when it does. */
const DISCARDING: Record<string, [loses: (element: Element, name: string) => boolean, effect: string]> = {
  discard_kafka_delivery_failed: [
    (element, name) => flagOf(element, name) === true,
    "what Kafka does not take is dropped",
  ],
  discard_kafka_delivery_failed_regex: [() => true, "events whose delivery fails with such an error are dropped"],
  required_acks: [(element, name) => attributeText(element, name) === "0", "nobody learns of what a broker loses"],
  write_concern: [(element, name) => attributeText(element, name) === "0", "nobody learns of what MongoDB refuses"],
  emit_error_label_event: [(element, name) => flagOf(element, name) === false, "rejected events are dropped"],
  error_response_as_unrecoverable: [
    (element, name) => flagOf(element, name) === false,
    "a chunk that the server refuses is dropped, not kept in the backup folder",
  ],
  exception_backup: [
    (element, name) => flagOf(element, name) === false && element.attributes.has("ignore_exceptions"),
    "a chunk that meets one of ignore_exceptions is dropped",
  ],
};

function checkPosition({ type, element, rootDir }: SeenPlugin, findings: Findings): void {
  if (attributeText(element, "pos_file") !== undefined) return;
  if (type === "tail") {
    const effect = flagOf(element, "read_from_head")
      ? "every start reads its files again from the beginning"
      : "the lines written while the daemon is down are skipped";
    findings.add("no-position", element.position, `tail has no pos_file, so ${effect}.`, {
      fix: "Add pos_file, with a file of its own on a lasting disk.",
      replaces: /'pos_file PATH'/,
    });
  }
  const storage = sectionOf(element, "storage");
  const isLocal = (attributeText(storage, "@type") ?? "local") === "local";
  if (type === "systemd" && isLocal && !rootDir && attributeText(storage, "path") === undefined) {
    const message = "systemd keeps its cursor in memory only, so a restart skips entries or reads them again.";
    findings.add("no-position", storage.position, message, {
      fix: "Give <storage> a path on a lasting disk, or set root_dir in <system> and an @id here.",
      replaces: /kept in memory only/,
    });
  }
}

function checkOutput({ type, element, place }: SeenPlugin, findings: Findings): void {
  for (const [name, [loses, effect]] of Object.entries(DISCARDING)) {
    if (attributeText(element, name) !== undefined && loses(element, name))
      findings.add("data-loss", lineOf(element, name), `${place}: with this ${name}, ${effect}.`);
  }
  if (type === "forward" && !flagOf(element, "require_ack_response")) {
    const message = "forward does not wait for acks, so a server that dies loses what it had not stored.";
    findings.add("no-ack", lineOf(element, "require_ack_response"), message);
  }
  const stores = childrenNamed(element, "store");
  for (const [index, { argument, position }] of stores.entries()) {
    if (!argument.includes("ignore_error") || stores[index + 1]?.argument.includes("ignore_if_prev_success")) continue;
    findings.add("data-loss", position, "with ignore_error, this store misses the events that its buffer refuses.", {
      severity: "note",
    });
  }
}

function checkBuffer({ element, place, config: { settings } }: SeenBuffer, findings: Findings): void {
  const buffer = sectionOf(element, "buffer");
  if (settings.overflow_action === "drop_oldest_chunk") {
    findings.add(
      "data-loss",
      lineOf(buffer, "overflow_action"),
      `${place} drops its oldest events when its buffer is full.`,
      {
        fix: "Use overflow_action block or throw_exception, unless that loss is wanted.",
      },
    );
  }
  if (settings.disable_chunk_backup) {
    const message = `${place} drops the chunks that it cannot deliver, instead of saving them.`;
    findings.add("data-loss", lineOf(buffer, "disable_chunk_backup"), message);
  }
}

/** The lines of the outputs that get events which exist nowhere else, each with a source of those. */
function soleKeepers(routing: Routing): Map<string, Stop> {
  const next = new Map<Stop, Set<readonly (readonly Stop[])[]>>();
  for (const { from, ways, widened } of flowsOf(routing))
    if (!widened) next.set(from, (next.get(from) ?? new Set()).add(ways));
  const sources = new Map(
    routing.sources.filter(({ node }) => CANNOT_REREAD.includes(node.type)).map((stop) => [stop, stop]),
  );
  const followed = new Set<unknown>();
  for (const [stop, source] of sources) {
    for (const ways of next.get(stop) ?? []) {
      if (followed.has(ways)) continue;
      followed.add(ways);
      for (const reached of ways.flat().flatMap(withInner)) if (!sources.has(reached)) sources.set(reached, source);
    }
  }
  return new Map(Array.from(sources, ([stop, source]) => [describePosition(stop.element.position), source]));
}

export function findLosses(survey: Survey, routings: readonly Routing[], findings: Findings): void {
  if (!survey.system.fsync) {
    const line = lineOf(sectionOf(survey.root, "system"), "fsync");
    findings.add("data-loss", line, "without fsync, a power loss can lose events that were acknowledged.");
  }
  for (const plugin of survey.plugins) {
    if (plugin.kind === "input") checkPosition(plugin, findings);
    if (plugin.kind === "output") checkOutput(plugin, findings);
  }
  const keepers = new Map(routings.flatMap((routing) => [...soleKeepers(routing)]));
  for (const buffer of survey.buffers) {
    checkBuffer(buffer, findings);
    const source = keepers.get(describePosition(buffer.element.position));
    if (!source || buffer.config.layout) continue;
    const message = `this buffer is in memory, so a crash loses what it holds from the ${source.node.type} source.`;
    findings.add("memory-buffer", lineOf(sectionOf(buffer.element, "buffer"), "@type"), message);
  }
}
