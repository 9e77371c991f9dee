import { adminSettings } from "./admin-switch.js";
import { maskedDump, readConfiguration } from "./configuration.js";
import { reportReading } from "./daemon.js";
import type { Logging } from "./logging.js";
import type { DaemonOptions } from "./options.js";
import { reportRubyPlugins } from "./plugin-folders.js";
import { dropPrivileges, prepareRootDir } from "./process-settings.js";
import { VERSION } from "./version.js";
import { Worker } from "./worker.js";

/** Builds the graph of every worker and starts none. It throws what a start would. */
export async function dryRun(options: DaemonOptions, logging: Logging): Promise<void> {
  const { logger: log } = logging;
  const main = await readConfiguration(options, 0);
  // Several workers would each repeat the same warnings.
  logging.apply({ ...main.system, ignore_same_log_interval: Infinity });
  for (const remark of options.remarks) log.warn(remark);
  reportReading(main, options, log);
  reportRubyPlugins(options.pluginFolders, log);
  log.info(`starting fluentd-ts-${VERSION} as dry run mode`, { node: process.versions.node });
  dropPrivileges(options, undefined, log);
  prepareRootDir(main.system, false);
  await adminSettings(options, main.system);
  const secrets: string[] = [];
  for (let id = 0; id < main.system.workers; id++) {
    const worker = new Worker(id, options, logging, () => {});
    const configuration = id === 0 ? main : await worker.read();
    secrets.push(...(await worker.prepare(configuration)));
  }
  if (!main.system.suppress_config_dump) logging.log.document(`using configuration file: ${maskedDump(main, secrets)}`);
  log.info("finished dry run mode");
}
