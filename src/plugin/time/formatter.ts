import { compileIso8601, compileStrftime, type TimeFormatter } from "../../time/strftime.js";
import { UTC } from "../../time/zone.js";
import { type TimeType, type ZoneSettings, zoneOf } from "./params.js";

/** Writes times as the time parameters say. Without a format, that is ISO 8601. */
export function createTimeFormatter(
  settings: ZoneSettings & { time_type?: TimeType; time_format: string | undefined },
): TimeFormatter {
  const { time_type = "string", time_format = "%iso8601" } = settings;
  if (time_type !== "string") return compileStrftime(time_type === "unixtime" ? "%s" : "%s.%N", UTC);
  const zone = zoneOf(settings);
  return time_format === "%iso8601" ? compileIso8601(zone) : compileStrftime(time_format, zone);
}
