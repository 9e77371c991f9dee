export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

function summarizeGroup(runs) {
  const [{ workload, contender, events }] = runs;
  if (runs.some((run) => run.error)) return { workload, contender, events, failed: true };
  const of = (key) => median(runs.map((run) => run[key]));
  return {
    workload,
    contender,
    events,
    perCpuSecond: Math.round(events / of("cpu")),
    perSecond: Math.round(events / of("wall")),
    idleMiB: Math.round(of("idle")),
    peakMiB: Math.round(of("peak")),
  };
}

/** One row of medians for each workload and contender. One failed run fails the row. */
export function summarize(runs) {
  const groups = new Map();
  for (const run of runs) {
    const key = `${run.workload} ${run.contender}`;
    groups.set(key, [...(groups.get(key) ?? []), run]);
  }
  const rows = [...groups.values()].map(summarizeGroup);
  for (const row of rows.filter(({ failed }) => !failed)) {
    const peer = rows.find(({ workload, contender }) => workload === row.workload && contender === "fluent-bit");
    if (peer && !peer.failed) row.timesFluentBit = Number((row.perCpuSecond / peer.perCpuSecond).toFixed(2));
  }
  return rows;
}
