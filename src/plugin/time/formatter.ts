import { compileIso8601, compileStrftime, type TimeFormatter } from "../../time/strftime.js";
import { UTC } from "../../time/zone.js";
import { type TimeType, type ZoneSettings, zoneOf } from "./params.js";

/** Fluentd writes a whole second with eight zeros. */
function floatFormatter(): TimeFormatter {
  const [whole, fractional] = [compileStrftime("%s.00000000", UTC), compileStrftime("%s.%N", UTC)];
  return {
    text: (seconds, nanos) => (nanos === 0 ? whole : fractional).text(seconds, nanos),
    write: (seconds, nanos, out) => (nanos === 0 ? whole : fractional).write(seconds, nanos, out),
  };
}

/** Writes times as the time parameters say. Without a format, that is ISO 8601. */
export function createTimeFormatter(
  settings: ZoneSettings & { time_type?: TimeType; time_format: string | undefined },
): TimeFormatter {
  const { time_type = "string", time_format = "%iso8601" } = settings;
  if (time_type === "unixtime") return compileStrftime("%s", UTC);
  if (time_type !== "string") return floatFormatter();
  const zone = zoneOf(settings);
  return time_format === "%iso8601" ? compileIso8601(zone) : compileStrftime(time_format, zone);
}
