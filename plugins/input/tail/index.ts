import { resolve } from "node:path";
import { type Context, defineInput } from "fluentd-ts/plugin";
import { configuredEncoding } from "./encodings.js";
import { LocalFiles } from "./io/local-files.js";
import { Ledger } from "./ledger.js";
import { publishMetrics } from "./metrics.js";
import { params, type Settings } from "./params.js";
import { PathPatterns } from "./paths.js";
import { PositionStore } from "./position-store.js";
import { sampleOf } from "./sample.js";
import { Tailer } from "./tailer.js";
import { READ_STEP } from "./throttle.js";

function checkSettings(settings: Settings, context: Context): void {
  const { pos_file, enable_watch_timer, read_bytes_limit_per_second: byteLimit } = settings;
  if (!enable_watch_timer && !settings.enable_stat_watcher) {
    context.refuse("either of enable_watch_timer or enable_stat_watcher must be true", "enable_watch_timer");
  }
  if (byteLimit > 0 && !enable_watch_timer) {
    context.refuse("read_bytes_limit_per_second needs enable_watch_timer", "enable_watch_timer");
  }
  if (byteLimit > 0 && byteLimit < READ_STEP) {
    context.advise(`read_bytes_limit_per_second is raised to its minimum, ${READ_STEP}`, "read_bytes_limit_per_second");
  }
  if (pos_file !== undefined) context.claim("pos_file", resolve(pos_file));
  else if (settings.follow_inodes) context.refuse("follow_inodes needs a pos_file", "follow_inodes");
  else context.advise("'pos_file PATH' parameter is not set to a 'tail' source, so a restart loses its positions.");
}

/** Takes over the ledger of the input that this one replaces in a reload, or opens one. */
async function keepLedger({ pos_file, path, follow_inodes }: Settings, context: Context): Promise<Ledger> {
  const open = async (): Promise<Ledger> => {
    const disk = new LocalFiles();
    const store = pos_file === undefined ? undefined : await PositionStore.open(pos_file, follow_inodes, disk, context);
    return new Ledger(disk, store);
  };
  const keep = (key: string): Promise<Ledger> => context.keep(key, open, (ledger) => ledger.close());
  if (pos_file !== undefined) return keep(`tail pos_file ${resolve(pos_file)}`);
  // Without a pos_file, several inputs may follow the same path.
  for (let n = 0; ; n++) {
    const ledger = await keep(`tail ${n} ${path}`);
    if (!ledger.onWake) return ledger;
  }
}

export default defineInput({
  type: "tail",
  summary: "Follows text files as they grow and rotate, and parses their lines into events.",
  params,
  singleWorker: true,
  patient: true,
  replayable: true,
  paced: true,
  async create(settings, context) {
    const patterns = new PathPatterns(settings, context);
    const encoding = await configuredEncoding(settings, context);
    checkSettings(settings, context);
    let tailer: Tailer | undefined;
    let store: PositionStore | undefined;
    return {
      async start() {
        const ledger = await keepLedger(settings, context);
        ledger.disk.reportTo(context);
        store = ledger.store;
        store?.useFor(settings.follow_inodes, context);
        if (store && settings.pos_file_compaction_interval !== undefined) {
          context.every(settings.pos_file_compaction_interval, () => store?.compact());
        }
        publishMetrics(ledger, context);
        tailer = new Tailer(ledger, patterns, encoding, settings, context);
        await tailer.start();
      },
      sample: (path) => sampleOf(settings, encoding, context, path),
      stop: () => tailer?.stop(),
      close: () => store?.saveAtClose(context.reloading),
    };
  },
});
