// Runs cases, each `{ source, flags, texts }`, through Ruby and through our engine, with answers of one shape:
// "refused", "unknown", or for each text null or the byte offsets of all groups.
import { execFileSync } from "node:child_process";

const SCRIPT = `
$VERBOSE = nil
STDIN.each_line do |line|
  source, flags, texts = JSON.parse(line).values_at("source", "flags", "texts")
  options = { "i" => 1, "x" => 2, "m" => 4 }.sum { |letter, bit| flags.include?(letter) ? bit : 0 }
  answer = begin
    regexp = Regexp.new(source, options)
    Timeout.timeout(1) do
      texts.map do |text|
        match = regexp.match(text)
        match && (0...match.size).flat_map { |n| match.offset(n).map { |at| at ? text[0, at].bytesize : -1 } }
      end
    end
  rescue RegexpError, ArgumentError => error
    # Ruby also refuses fixed-length look-behinds, for case folding or for what they hold.
    error.message.include?("look-behind") ? "unknown" : "refused"
  rescue Timeout::Error
    "unknown"
  end
  puts JSON.generate(answer)
end`;

export function askRuby(cases) {
  const input = cases.map((one) => JSON.stringify(one)).join("\n");
  const output = execFileSync("ruby", ["-Ku", "-rjson", "-rtimeout", "-e", SCRIPT], { input, maxBuffer: 1 << 28 });
  return String(output)
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
}

/** Each text is matched as a span between other bytes, which must make no difference. */
export function askEngine({ compileRegexp, RegexpError }, { source, flags, texts }) {
  try {
    const regexp = compileRegexp(source, flags);
    return texts.map((text) => {
      const bytes = Buffer.from(`a${text}a\n`);
      return regexp.match(bytes, 1, bytes.length - 2) ? Array.from(regexp.offsets, (at) => Math.max(-1, at - 1)) : null;
    });
  } catch (error) {
    if (error instanceof RegexpError) return "refused";
    if (error.limit === "regexp_timeout") return "unknown";
    throw new Error(`${JSON.stringify(source)}: ${error.stack}`);
  }
}

/** Patterns that Ruby reads by accident, not by its documentation. */
const RUBY_QUIRKS = [
  // A colon or a backslash inside what looks like a POSIX class.
  /\[:[^\]]*[:\\][^\]]*:\]/,
  // Ruby reads escapes before it knows of group names and comments.
  /\(\?[<'#][^>]*\\[xucCM]|#.*\\$|\\c\\/s,
];

/** Ruby's places for empty groups inside empty repeats are erratic, at times with the end before the start. */
const comparable = (offsets) =>
  String(offsets?.map((at, i) => (i > 1 && at >= 0 && offsets[i | 1] <= offsets[i & ~1] ? "empty" : at)));

/** The first text of each case on which the two disagree. */
export function disagreements(engine, cases) {
  return askRuby(cases).flatMap((ruby, i) => {
    const ours = askEngine(engine, cases[i]);
    const { source, flags, texts } = cases[i];
    if (ruby === "unknown" || ours === "unknown" || ruby === ours) return [];
    if (RUBY_QUIRKS.some((quirk) => quirk.test(source))) return [];
    if (ruby === "refused" || ours === "refused")
      return [{ source, flags, refusedBy: ruby === "refused" ? "Ruby" : "us" }];
    const at = texts.findIndex((_, n) => comparable(ruby[n]) !== comparable(ours[n]));
    return at < 0 ? [] : [{ source, flags, text: texts[at], ruby: ruby[at], ours: ours[at] }];
  });
}
