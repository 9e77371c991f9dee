// Runs the tests of one file, each on a graph of its own.
import fs from "node:fs/promises";
import { dirname, isAbsolute, join } from "node:path";
import { decode } from "../../../config/source.js";
import { type Configuration, readConfiguration } from "../../../daemon/configuration.js";
import type { DaemonOptions } from "../../../daemon/options.js";
import { openPluginFolders } from "../../../daemon/plugin-folders.js";
import { BatchBuilder } from "../../../event/builder.js";
import { messageOf, type Position } from "../../../log/errors.js";
import { allStops, type Stop, titleOf } from "../trial/plugins.js";
import { type Arrival, Rehearsal } from "../trial/rehearsal.js";
import { compare, type Mismatch } from "./compare.js";
import { FILE_KEYS, readTests, type Test } from "./test-file.js";
import { YamlNode } from "./yaml-node.js";

export interface Result extends Position {
  readonly name: string;
  readonly mismatches: readonly Mismatch[];
  readonly arrivals: readonly Arrival[];
  readonly warnings: readonly string[];
}

export interface FileRun {
  /** `configPath` is used only if it was given on the command line. */
  readonly options: DaemonOptions;
  readonly configGiven: boolean;
  selects(test: Test): boolean;
  /** Told of each way in which the tests run less than the daemon would. */
  note(text: string): void;
}

const LIMITS: Readonly<Record<string, string>> = {
  kubernetes_metadata: 'asks no API in a test: records get the names in their tag, and what "supply" adds',
  exec_filter: "runs no command in a test: events end there",
};

async function runTest(test: Test, configuration: Configuration, pluginFolders: string[]): Promise<Result> {
  const rehearsal = new Rehearsal(configuration, pluginFolders, test.staging);
  let mismatches: Mismatch[];
  try {
    await rehearsal.start();
    for (const line of test.lines ?? []) rehearsal.sample.take(line);
    if (test.lines) rehearsal.sample.end();
    for (const { tag, time, record, label } of test.events) {
      const into = new BatchBuilder();
      into.add(record, time?.seconds, time?.nanos);
      await rehearsal.settle();
      rehearsal.emit(into.finish(tag), label);
    }
    await rehearsal.finish();
    mismatches = compare(test, rehearsal);
  } catch (error) {
    mismatches = [{ ...test.position, message: `the test cannot run: ${messageOf(error)}`, diff: [] }];
  }
  const { arrivals, warnings } = rehearsal;
  return {
    name: test.name,
    ...test.position,
    mismatches,
    arrivals,
    warnings: [...configuration.warnings, ...warnings],
  };
}

function noteLimits(stops: readonly Stop[], { staging }: Test, note: FileRun["note"]): void {
  for (const stop of stops) {
    const { type, id } = stop.node;
    if (Object.hasOwn(LIMITS, type) && !staging.skip?.includes(id)) note(`${titleOf(stop)} ${LIMITS[type]}`);
  }
}

/** Bytes that are replaced in both what is given and what is expected would let a test pass on other text. */
async function textOf(file: string): Promise<string> {
  const { text, damaged } = await decode(await fs.readFile(file));
  if (!damaged) return text;
  const line = text.slice(0, text.indexOf("\ufffd")).split("\n").length;
  throw new Error(`${file}:${line}: this line has bytes that are not UTF-8. Save the file as UTF-8.`);
}

/** Throws, before any test has run, for a mistake in the file or a configuration that cannot be read. */
export async function* runFile(file: string, { options, configGiven, selects, note }: FileRun): AsyncIterable<Result> {
  const yaml = YamlNode.parse(await textOf(file), file);
  const named = yaml.section(FILE_KEYS).config?.text() ?? "fluent.conf";
  const configPath = configGiven ? options.configPath : isAbsolute(named) ? named : join(dirname(file), named);
  const read = (workerId: number): Promise<Configuration> => readConfiguration({ ...options, configPath }, workerId);
  const main = await read(0);
  const stops = allStops(main);
  const pluginFolders = openPluginFolders(options.pluginFolders);
  for (const test of readTests(yaml, stops).filter(selects)) {
    const { workerId } = test.staging;
    noteLimits(stops, test, note);
    yield await runTest(test, workerId === 0 ? main : await read(workerId), pluginFolders);
  }
}
