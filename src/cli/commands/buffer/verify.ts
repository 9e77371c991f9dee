import { defineCommand, JSON_FLAG } from "../command.js";
import { printable } from "../terminal.js";
import { counted } from "../wording.js";
import { inspect, type Problem } from "./inspect.js";
import { ABOUT_PATHS, filesIn, OPERANDS } from "./listing.js";
import { Progress } from "./progress.js";

export default defineCommand({
  operands: OPERANDS,
  about: `Reads stored chunks to their ends, and reports torn, altered and orphaned files. It changes nothing.\n${ABOUT_PATHS}`,
  flags: JSON_FLAG,
  examples: ["fluentd-ts buffer verify /var/lib/fluentd"],
  async run({ flags, operands, terminal }) {
    const found = await filesIn(operands, terminal);
    const progress = await Progress.over(found);
    const totals = { files: 0, checksummed: 0, events: 0 };
    const problems: (Problem & { path: string; whole_events: number })[] = [];
    for (const file of found) {
      const inspection = await inspect(file, progress.advance);
      progress.finish(file);
      if (!inspection) continue;
      const { content, reading } = inspection;
      const { path } = inspection.file;
      const events =
        (inspection.problems.length === 0 && (content?.commit ?? content?.meta)?.count) || (reading?.count ?? 0);
      totals.files++;
      totals.checksummed += Number(content?.commit !== undefined);
      totals.events += events;
      for (const problem of inspection.problems) {
        problems.push({ path, ...problem, whole_events: events });
        if (flags.json) continue;
        progress.clear();
        terminal.print(`${terminal.paint("red", problem.kind)} ${printable(`${path}: ${problem.detail}`)}`);
      }
    }
    progress.clear();
    const files = `${counted(totals.files, "file")} (${totals.checksummed} with a checksum)`;
    if (flags.json) terminal.json({ ...totals, problems });
    else terminal.print(`${files}, ${counted(totals.events, "event")}, ${counted(problems.length, "problem")}`);
    return problems.length > 0 ? 1 : 0;
  },
});
