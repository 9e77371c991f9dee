// Joiners for the lines of Java stack traces in the field `log`.
export const FIRST_LINE = "java.lang.Error: ";
export const NEXT_LINE = "\tat ";

export const concat = (more = "") =>
  `<filter **>\n@type concat\nkey log\nseparator ""\nmultiline_start_regexp /^java/\n${more}\n</filter>\n`;

/** It ends a label, or the top level, and goes on in `<label next>`. */
export const detectExceptions = (next, more = "") =>
  `<match **>\n@type detect_exceptions\nremove_tag_prefix none\nmessage log\nlanguages java\n@label ${next}\n${more}\n</match>\n`;

export const label = (name, body) => `<label ${name}>\n${body}</label>\n`;

/** `1` stands for a first line, and `"a"` for one that follows it. */
export const lines = (...names) =>
  names.map((name) => ({ log: `${typeof name === "number" ? FIRST_LINE : NEXT_LINE}${name};` }));

/** Each record as the names of its lines, such as "1;a;". */
export const namesIn = (records) => records.map(({ log }) => log.replaceAll(FIRST_LINE, "").replaceAll(NEXT_LINE, ""));
