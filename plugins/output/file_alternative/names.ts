// What `path` means: the names of the files, and the buffer that goes with them.
import { attributeText, childrenNamed, type Element } from "fluentd-ts/plugin";
import { compileStrftime, type Zone } from "fluentd-ts/plugin/time";

const DIRECTIVES = /%[YmdHMS]/g;
const FINE_SLICES = { "%S": "%Y%m%d%H%M%S", "%M": "%Y%m%d%H%M", "%H": "%Y%m%d%H" };
export const DAILY = "%Y%m%d";

const hasTime = (path: string): boolean => path.search(DIRECTIVES) >= 0;

function bufferPathFor(path: string): string {
  if (path.includes("*")) return path;
  if (!hasTime(path)) return `${path}.*`;
  return path.replace(DIRECTIVES, ([, letter]) => (letter === "Y" ? "yyyy" : letter + letter));
}

/** Adds the v0.12 parameters from which the buffer is made, as fluent-plugin-file-alternative does. */
export function implyBuffer(element: Element): void {
  const { attributes, position } = element;
  const imply = (name: string, value: string): unknown => attributes.set(name, { value, position, implied: true });
  const path = attributeText(element, "path") ?? "";
  const fine = Object.entries(FINE_SLICES).find(([directive]) => path.includes(directive))?.[1];
  imply("time_slice_format", fine ?? attributeText(element, "time_slice_format") ?? DAILY);
  if (childrenNamed(element, "buffer").length > 0) return;
  if (!attributes.has("buffer_path") && attributeText(element, "buffer_type") !== "memory") {
    imply("buffer_path", bufferPathFor(path));
  }
  // Fluentd goes by which of these are present, whatever their values.
  const utc = attributes.delete("utc");
  if (!attributes.has("timezone")) imply("localtime", String(!utc && attributes.has("localtime")));
  else if (attributes.has("localtime")) imply("localtime", "true");
}

export interface FileNames {
  plain(seconds: number): string;
  /** A compressed file is never appended to, so a slice has several. */
  compressed(seconds: number, index: number): string;
}

export function fileNames(path: string, sliceFormat: string, zone: Zone): FileNames {
  const star = path.indexOf("*");
  if (star < 0 && hasTime(path)) {
    const name = compileStrftime(path, zone);
    return {
      plain: (seconds) => name.text(seconds, 0),
      compressed: (seconds, index) => `${name.text(seconds, 0)}${index === 0 ? "" : `.${index - 1}`}.gz`,
    };
  }
  const [prefix, suffix] =
    star < 0 ? [`${path.replace(/\.log$/, "")}.`, ".log"] : [path.slice(0, star), path.slice(star + 1)];
  const slice = compileStrftime(sliceFormat, zone);
  return {
    plain: (seconds) => prefix + slice.text(seconds, 0) + suffix,
    compressed: (seconds, index) => `${prefix}${slice.text(seconds, 0)}_${index}${suffix}.gz`,
  };
}
