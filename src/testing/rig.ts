// A real pipeline around one plugin, and a record of what comes out of it.
import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { attributeText, type Element, emptyElement, withDefaults } from "../config/element.js";
import { type AnyPlugin, type Running, run } from "../embed/running.js";
import type { Batch } from "../event/batch.js";
import type { Trial } from "../pipeline/environment.js";
import { LOG_LABEL, ROOT_LABEL } from "../pipeline/labels.js";
import type { PluginKind } from "../plugin/context.js";
import { defineOutput } from "../plugin/define.js";
import { type PlainRecord, plainRecord } from "../plugin/records/index.js";

export interface TestEvent {
  readonly tag: string;
  readonly time: Date;
  readonly record: PlainRecord;
}

export interface Driver {
  /** The events that came out of the plugin so far. */
  readonly events: TestEvent[];
  /** The events that it sent to `@ERROR`. Those of one batch share the first error. */
  readonly errors: (TestEvent & { readonly error: unknown })[];
  /** The pipeline's log, as lines such as `[warn]: failed to flush the buffer.` */
  readonly logs: string[];
  /** Resolves with the first `count` events, once they have come. It gives up after `seconds`, 4 by default. */
  waitForEvents(count: number, seconds?: number): Promise<TestEvent[]>;
  /** Stops the plugin as the daemon would. */
  stop(): Promise<void>;
}

/** The label that the driven filter or output stands in. */
export const DRIVEN = "@DRIVEN";
const COLLECTOR = "driver_collector";
const NOWHERE = { file: "(driver)", line: 1 };
/** Less than the 5 s that vitest gives a test, so that our message is the one that is seen. */
const PATIENCE = 4;

export function section(
  name: string,
  argument: string,
  params: Record<string, string>,
  ...children: Element[]
): Element {
  return { ...withDefaults(emptyElement(name, NOWHERE, argument), params), children };
}

export const collector = (): Element => section("match", "**", { "@type": COLLECTOR });

export function eventsOf(batch: Batch): TestEvent[] {
  const events: TestEvent[] = [];
  for (const event = batch.cursor(); event.next(); ) {
    const time = new Date(event.seconds * 1000 + Math.floor(event.nanos / 1e6));
    events.push({ tag: batch.tag, time, record: plainRecord(event) });
  }
  return events;
}

export interface Setup {
  readonly kind: PluginKind;
  readonly plugin: AnyPlugin | string;
  /** The inside of the plugin's section. */
  readonly config: string;
  /** The top-level sections that hold it. */
  place(written: Element): Element[];
  /** Further plugins that those sections name. */
  readonly plugins?: readonly AnyPlugin[];
  readonly standIn?: Trial["standIn"];
}

export async function startRig(setup: Setup): Promise<{ driver: Driver; running: Running }> {
  const { kind, plugin, standIn } = setup;
  if (typeof plugin !== "string" && plugin?.kind !== kind)
    throw new TypeError(`this driver takes a plugin of the kind ${kind}, or the name of one`);
  const [type, given] = typeof plugin === "string" ? [plugin, []] : [plugin.type, [plugin]];
  const { events, errors, logs }: Pick<Driver, "events" | "errors" | "logs"> = { events: [], errors: [], logs: [] };
  const watchers = new Set<() => void>();
  const rootDir = join(tmpdir(), `fluentd-ts-driver-${randomUUID()}`);
  const tidy = (): Promise<void> => rm(rootDir, { recursive: true, force: true });

  const collect = defineOutput({
    type: COLLECTOR,
    summary: "Keeps events for a test to look at.",
    params: {},
    create: () => ({
      process(batch) {
        for (const event of eventsOf(batch)) events.push(event);
        for (const watcher of watchers) watcher();
      },
    }),
  });
  function arrange(root: Element): Element {
    const label = attributeText(root, "@label") ?? ROOT_LABEL;
    const system = section("system", "", { root_dir: rootDir, shutdown_timeout: String(PATIENCE), fsync: "false" });
    const labelled = label === ROOT_LABEL ? collector() : section("label", label, {}, collector());
    // Without this label, the pipeline's own log would be among the events.
    const ownLog = section("label", LOG_LABEL, {}, section("match", "none", { "@type": "null" }));
    const children = [system, ...setup.place(withDefaults(root, { "@type": type })), labelled, ownLog];
    return { ...emptyElement("ROOT", root.position), children };
  }
  const running = await run({
    text: setup.config,
    plugins: [...given, collect, ...(setup.plugins ?? [])],
    log: ({ level, message }) => logs.push(`[${level}]: ${message}`),
    arrange,
    trial: {
      standIn,
      failed(_plugin, batch, error) {
        for (const event of eventsOf(batch)) errors.push({ ...event, error });
      },
      dropped() {},
    },
  }).catch((error) => tidy().then(() => Promise.reject(error)));

  function waitForEvents(count: number, seconds = PATIENCE): Promise<TestEvent[]> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        watchers.delete(watcher);
        reject(new Error(`${events.length} of ${count} events came in ${seconds} s. The log:\n${logs.join("\n")}`));
      }, seconds * 1000);
      const watcher = (): void => {
        if (events.length < count) return;
        clearTimeout(timer);
        watchers.delete(watcher);
        resolve(events.slice(0, count));
      };
      watchers.add(watcher);
      watcher();
    });
  }
  return { running, driver: { events, errors, logs, waitForEvents, stop: () => running.stop().finally(tidy) } };
}
