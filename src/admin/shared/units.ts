// Numbers as people read them, for the page and the terminal alike.

const short = (value: number): string =>
  value >= 99.95 || Number.isInteger(value) ? value.toFixed(0) : value.toFixed(1).replace(/\.0$/, "");

function scaled(value: number, step: number, units: readonly string[]): string {
  let index = 0;
  let rest = value;
  for (; rest >= 999.5 && index < units.length - 1; index++) rest /= step;
  return short(rest) + units[index];
}

export const bytes = (value: number): string =>
  scaled(Math.round(value), 1024, [" B", " KiB", " MiB", " GiB", " TiB", " PiB"]);

export const amount = (value: number): string => scaled(value, 1000, ["", "k", "M", "G", "T"]);

/** A trickle must not look like a standstill. */
export const rate = (value: number): string => (value > 0 && value < 0.1 ? "<0.1/s" : `${amount(value)}/s`);

export const percent = (share: number): string => (share > 0 && share < 0.01 ? "<1%" : `${Math.floor(share * 100)}%`);

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds: number): string {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 120) return `${whole} s`;
  const minutes = Math.round(whole / 60);
  if (minutes < 120) return `${minutes} min`;
  const hours = Math.round(minutes / 60);
  return hours < 48 ? `${hours} h` : `${Math.round(hours / 24)} days`;
}
