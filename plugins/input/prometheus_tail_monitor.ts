import { defineInput } from "fluentd-ts/plugin";
import { type Monitor, monitorParams, startMonitor } from "../common/prometheus/monitor.js";

interface FollowedFile {
  readonly path: string;
  readonly inode: number;
  readonly position: number;
}

const monitor: Monitor<FollowedFile & { readonly counts: Record<string, number> }> = {
  prefix: "fluentd_tail_file_",
  readings: [
    {
      name: "position",
      help: "The offset up to which the file is safe.",
      across: "max",
      read: (file) => file.position,
    },
    { name: "inode", help: "The inode of the file.", across: "max", read: (file) => file.inode },
    { name: "closed", help: "Files that the source has closed.", read: ({ counts }) => counts.closed_file_count },
    { name: "opened", help: "Files that the source has opened.", read: ({ counts }) => counts.opened_file_count },
    { name: "rotated", help: "Rotations that the source has seen.", read: ({ counts }) => counts.rotated_file_count },
    {
      name: "throttled",
      help: "Times the source was held to a rate.",
      read: ({ counts }) => counts.throttled_log_count,
    },
  ],
  subjects: ({ id, type, details, metrics }) =>
    ((type === "tail" && (details.files as FollowedFile[] | undefined)) || []).map((file) => [
      { ...file, counts: metrics },
      Object.entries({ plugin_id: id, type, path: file.path }),
    ]),
};

export default defineInput({
  type: "prometheus_tail_monitor",
  summary: "Publishes how far each tailed file has been read as Prometheus metrics.",
  params: monitorParams,
  create: (settings, context) => startMonitor(monitor, settings, context),
});
