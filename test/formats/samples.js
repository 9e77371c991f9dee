// Valid input for each hand-written parser, as a start for mutation.
import { packed } from "../../dist/src/plugin/index.js";

const RFC3164 = ["<38>Mar  5 10:00:00 web1 sshd[812]: Accepted key", "<6>Feb 28 12:00:00 192.0.2.1 cron no colon"];
const RFC5424 = [
  '<165>1 2024-03-05T10:00:00.123Z web1 shop 812 ORDER [a@1 x="\\] y"][b@1] order placed',
  "<14>1 2024-03-05T10:00:02-05:00 - - - - -",
];
const ROWS = ['1700000000,"say ""hi"", you",,é', '1700000001,a,"",b,extra'];
const CRI = ["2024-03-05T10:00:00.123456789Z stdout P first ", '2024-03-05T10:00:01+01:00 stderr F {"a":[1]}'];
const DOCKER = ['{"log":"text\\n","stream":"stderr","attrs":{"a":"b"},"time":"2024-03-05T10:00:00.5Z"}'];
const COLUMNS = "keys time,a,b,c\ntime_key time\ntime_type unixtime";
const SYSLOG = "with_priority true\nmessage_format auto\nkeep_time_key true";
const TYPES = 'types {"i":"integer","f":"float","b":"bool","a":"array:,","w":"array: ","t":"time:+09:00:%F"}';

export const PARSER_SAMPLES = [
  ["json", TYPES, ['{"time":1700000000.25,"i":3.9,"f":"1e3"}', '[{"time":"1700000000.5","b":1},7,{"a":[1,2]}]']],
  ["msgpack", "time_key t\ntime_type float", [packed({ t: 1.5, a: [1, "x"] }), packed([{ t: 17 }, { b: null }])]],
  ["csv", COLUMNS, ROWS],
  ["csv", `${COLUMNS}\nparser_engine fast`, ROWS],
  ["tsv", COLUMNS, ["1700000000\ta\t\tb\trest", "1700000001\ta"]],
  ["tsv", 'keys a,b,c\ndelimiter " "', [" one  two three four ", "one "]],
  ["ltsv", `${TYPES}\nnull_value_pattern ^-$`, ["i:-1_000\tf:2.5e1\tb:Yes\ta:x,,y,\tw: p q\tt:2024-03-05\tn:-"]],
  ["ltsv", "delimiter_pattern /\\s+/\nlabel_delimiter =", ["a=1  b=x=y c a=2", "time=2024-03-05T10:00:00Z k="]],
  ["syslog", SYSLOG, [...RFC3164, ...RFC5424]],
  ["syslog", `${SYSLOG}\nparser_engine string`, [...RFC3164, ...RFC5424]],
  ["apache2", "", ['192.0.2.1 - - [05/Mar/2024:10:00:00 +0100] "GET /a\\"b HTTP/1.1" 200 - "-" "curl/8"']],
  ["multiline", "format1 /(?<a>x*)/\nformat2 /(?<b>y?)/", ["xxy\nxy\n\nz"]],
  ["cri", "", CRI],
  ["cri", "<parse>\n@type json\n</parse>", CRI],
  ["container", "keep_time_key true", [...CRI, ...DOCKER]],
];

export const TIME_SAMPLES = [
  ["%Y-%m-%dT%H:%M:%S.%N%z", "2024-03-05T10:00:00.123456789+09:00"],
  ["%d/%b/%Y:%H:%M:%S %z", "05/Mar/2024:10:00:00 -0330"],
  ["%A, %B %e %y %l:%M %p %Z", "Tuesday, March  5 24  1:30 PM CET"],
  ["%G-W%V-%u %s.%3N", "2024-W10-2 1700000000.123"],
  ["%Y%j%H%L %U %Q", "202406510123 09 -1700000000123"],
  ["%iso8601", "2024-03-05T10:00:00.5Z"],
  [undefined, "Tue, 05 Mar 2024 10:00:00.25 GMT"],
  [undefined, "20240305T100000,5+0100"],
];

/** A generator of whole numbers below `n`, the same for the same seed. */
export function randomFrom(seed) {
  let state = seed;
  return (n) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state >>> 8) % n;
  };
}

const MEANINGFUL = Buffer.from(' \t\r\n"\\,:[]<>{}-+._%0199eZP');

/** The text with a few bytes replaced, added, repeated or removed. */
export function mutate(text, random) {
  let bytes = Buffer.from(text);
  for (let edits = 1 + random(3); edits > 0; edits--) {
    const at = random(bytes.length + 1);
    const inserts = [[], [MEANINGFUL[random(MEANINGFUL.length)]], [random(256)], bytes.subarray(random(at + 1), at)];
    const removed = [0, 1, 1, random(8), random(bytes.length + 1)][random(5)];
    bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(inserts[random(4)]), bytes.subarray(at + removed)]);
  }
  return bytes;
}
