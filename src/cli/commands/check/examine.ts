// Reads and builds a configuration as a start would, past every mistake, and starts nothing.
import { childrenNamed, type Element, emptyElement } from "../../../config/element.js";
import { faultsWith } from "../../../config/faults.js";
import { includeFolder, loadConfig } from "../../../config/load.js";
import type { Recovery } from "../../../config/loading.js";
import { readSystem, type SystemSettings } from "../../../config/system.js";
import { adminSettings } from "../../../daemon/admin-switch.js";
import { attributesUnder, secretPositions } from "../../../daemon/configuration.js";
import type { DaemonOptions } from "../../../daemon/options.js";
import { openPluginFolders, reportRubyPlugins } from "../../../daemon/plugin-folders.js";
import { setLimits } from "../../../daemon/process-settings.js";
import { ConfigError, messageOf } from "../../../log/errors.js";
import { LOG_LEVELS, type Logger } from "../../../log/logger.js";
import type { Review } from "../../../pipeline/environment.js";
import { buildGraph } from "../../../pipeline/graph.js";
import { Resources } from "../../../pipeline/resources.js";
import { distinctWorkers, Routing } from "../../../pipeline/topology/routing.js";
import { stopsOf } from "../../../pipeline/topology/stops.js";
import { directivesOf } from "../../../pipeline/workers.js";
import { findDifferences } from "./differences/index.js";
import { type Finding, Findings } from "./findings.js";
import { checkFolders } from "./folders.js";
import { findLosses } from "./losses.js";
import { checkPorts } from "./ports.js";
import { checkRouting } from "./routing.js";
import { SourceLines } from "./source-lines.js";
import { lineOf, type Survey, sectionOf, spareLookUps } from "./survey.js";

export interface Examination {
  readonly findings: readonly Finding[];
  readonly lines: SourceLines;
  /** False when a mistake hides how events are routed. */
  readonly routingChecked: boolean;
}

const ROUTING_PARAM = /^@?type$|label$|tag/;

/** What plugins log while they are made is no finding: they use `advise` for that. */
const SILENT = {
  ...Object.fromEntries(LOG_LEVELS.map((level) => [level, () => {}])),
  enabled: () => false,
  child: (): Logger => SILENT,
  write: async () => {},
} as unknown as Logger;

function removeLines(element: Element, errors: readonly ConfigError[]): void {
  for (const [name, { position }] of element.attributes)
    if (errors.some((error) => error.position === position)) element.attributes.delete(name);
  for (const child of element.children) removeLines(child, errors);
}

/** The settings of `<system>`, with defaults in place of the wrong ones. */
async function systemOf(root: Element, findings: Findings): Promise<SystemSettings> {
  const sections = childrenNamed(root, "system");
  const tries = [sections, sections.slice(0, 1), sections.slice(0, 1)];
  for (const children of tries) {
    try {
      return await readSystem({ ...root, children }, false, findings.warn);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      findings.report(error);
      removeLines(sections[0], faultsWith(error));
    }
  }
  return readSystem(emptyElement("ROOT", root.position), false, findings.warn);
}

export async function examine(options: DaemonOptions, external: boolean): Promise<Examination> {
  const { configPath: path, inline, encoding, configType: type, v0 } = options;
  const findings = new Findings({ file: path, line: 1 });
  const { warn, report } = findings;
  const lines = new SourceLines();
  let complete = true;
  const recovery: Recovery = {
    offline: !external,
    report,
    read: (source) => lines.add(source),
    damaged: (position) => findings.damage(position),
    incomplete() {
      complete = false;
    },
  };

  async function read(workerId: number): Promise<{ root: Element; system: SystemSettings }> {
    const loading = { path, inline, encoding, type, v0, workerId, warn, recovery };
    process.env.SERVERENGINE_WORKER_ID = String(workerId);
    const root = await loadConfig(loading);
    const system = await systemOf(root, findings);
    const own = childrenNamed(root, "system").length;
    await includeFolder(root, system.config_include_dir, loading).catch(report);
    for (const { position } of childrenNamed(root, "system").slice(own))
      warn(position, "<system> has no effect in a file of config_include_dir.", "unknown-section");
    findings.spreadDamage(root);
    for (const [name, { position }] of attributesUnder(root))
      if (ROUTING_PARAM.test(name) && findings.isDamaged(position)) complete = false;
    return { root, system };
  }

  const main = await read(0).catch((error) => {
    if (!(error instanceof ConfigError)) throw error;
    report(error);
  });
  if (!main) return { findings: findings.all(), lines, routingChecked: false };
  const { workers } = main.system;
  const directives = directivesOf(main.root, workers, report);
  const stops = stopsOf(directives, workers);
  if (complete && stops.length === 0)
    findings.add("advice", main.root.position, "there is no <source> and no <match>.", {
      fix: "Is this the right file?",
    });
  const routings = complete ? await Routing.ofAll(stops, workers) : [];
  checkRouting(main.root, routings, findings);

  await adminSettings(options, main.system).catch((error) =>
    findings.add("refused", lineOf(sectionOf(main.root, "system"), "admin_endpoint"), messageOf(error)),
  );
  const pluginFolders = openPluginFolders(options.pluginFolders);
  const onRuby: Logger["warn"] = (message, { folder, files } = {}) =>
    findings.add("difference", main.root.position, `${message}: ${files} in ${folder}.`, {
      fix: "Rewrite those that you use in JavaScript. See docs/plugins.md",
    });
  reportRubyPlugins(pluginFolders, { ...SILENT, warn: onRuby });
  setLimits(main.system);
  for (const workerId of distinctWorkers(directives, workers)) {
    const { root, system } = workerId === 0 ? main : await read(workerId);
    const survey: Survey = { root, system, plugins: [], buffers: [] };
    const review: Review = {
      warn,
      report,
      met(kind, { type, element, place, rootDir }) {
        survey.plugins.push({ kind, type, element, place, rootDir });
        if (kind === "input" && !external) spareLookUps(element, warn);
      },
      buffered: ({ element, place }, config) => survey.buffers.push({ element, place, config }),
    };
    await buildGraph(root, { system, log: SILENT, workerId, pluginFolders, resources: new Resources(), review });
    lines.hide(secretPositions(root));
    findLosses(survey, routings, findings);
    checkFolders(survey, findings);
    checkPorts(survey, findings);
    findDifferences(survey, findings);
  }
  // A label may be in the part that could not be read.
  const all = findings.all().filter(({ code }) => complete || code !== "unknown-label");
  return { findings: all, lines, routingChecked: complete };
}
