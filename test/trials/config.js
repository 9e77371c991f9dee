// The sections and the numbered events that trials are made of.

export const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

/** JSON lines with the numbers from `from` up to `to`. */
export const rows = (from, to, pad = "") =>
  range(from, to)
    .map((n) => `{"n":${n},"pad":"${pad}"}\n`)
    .join("");

/** The same as Forward entries. */
export const entries = (from, to, fields = {}) => range(from, to).map((n) => [1700000000, { n, ...fields }]);

export const FILE_BUFFER = "@type file\npath buf";

export const match = (pattern, body) => `<match ${pattern}>\n${body}\n</match>\n`;

export const copy = (...stores) =>
  match("app.**", `@type copy\n${stores.map((store) => `<store>\n${store}\n</store>`).join("\n")}`);

/** A source with the tag `app` also follows the files that `Trial.refreshes` writes. */
export const tail = (path = "app.log", { tag = "app", parser = "json", more = "" } = {}) => `<source>
@type tail
tag ${tag}
path ${path}${tag === "app" ? ",marks/*.log" : ""}
pos_file ${tag}.pos
read_from_head true
refresh_interval 1
${more}
<parse>
@type ${parser}
</parse>
</source>
`;

/** The body of an output that posts to `url`, and soon tries again. */
export const httpOutput = (url, buffer = "", keys = "") => `@type http
endpoint ${url}
<buffer ${keys}>
flush_mode interval
flush_interval 0.1
flush_thread_interval 0.1
flush_thread_burst_interval 0.01
retry_type periodic
retry_wait 0.5
${buffer}
</buffer>`;

/** The body of an output that appends JSON lines at once. */
export const fileOutput = (path, buffer, keys = "[]") => `@type file
path ${path}
append true
<format>
@type json
</format>
<buffer ${keys}>
flush_mode immediate
flush_thread_burst_interval 0.01
${buffer}
</buffer>`;
