// The tables in expressions/ hold one expression a line, then ` #=> ` and what Ruby 3.1 gave for it.
// After adding lines, `node test/ruby/recording.js` records them with the `ruby` on the PATH.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";

const FOLDER = fileURLToPath(new URL("expressions", import.meta.url));
const ARROW = " #=> ";
const LIBRARIES = "base64 cgi date digest erb ipaddr json openssl securerandom set socket time uri zlib";

export const tables = fs.readdirSync(FOLDER).map((name) => ({
  name,
  rows: fs
    .readFileSync(`${FOLDER}/${name}`, "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => line.split(ARROW)),
}));

/** Ruby code that gives the result of `expression` as it is recorded. */
export const observed = (expression) => `begin\n(${expression}).inspect\nrescue => error\n"raises #{error.class}"\nend`;

export function askRuby(expressions) {
  // Fluentd's workers have this default encoding, which decides what `inspect` escapes.
  const script = `codes = JSON.parse($stdin.read); Encoding.default_external = Encoding.default_internal = "ASCII-8BIT"
    def fresh = binding; puts JSON.generate(codes.map { |code| fresh.eval(code) })`;
  const args = ["-W0", "-Eutf-8", ...LIBRARIES.split(" ").map((name) => `-r${name}`), "-e", script];
  const env = { ...process.env, TZ: "UTC", LC_ALL: "C.UTF-8" };
  return JSON.parse(execFileSync("ruby", args, { input: JSON.stringify(expressions.map(observed)), env }));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const { name, rows } of tables) {
    const results = askRuby(rows.map(([expression]) => expression));
    fs.writeFileSync(
      `${FOLDER}/${name}`,
      rows.map(([expression], i) => `${expression}${ARROW}${results[i]}\n`).join(""),
    );
  }
}
