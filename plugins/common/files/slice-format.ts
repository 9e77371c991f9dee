/** The strftime format that tells apart the time slices of `timekey` seconds in a name. */
export function timeFormatFor(timekey: number): string {
  return timekey < 60 ? "%Y%m%d%H%M%S" : timekey < 3600 ? "%Y%m%d%H%M" : timekey < 86400 ? "%Y%m%d%H" : "%Y%m%d";
}
