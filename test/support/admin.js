// A daemon with its admin endpoint on, and the ways to talk to it.
import { freePort, launch, run } from "./daemon.js";
import { post } from "./http.js";

export const TOKEN = "0123456789abcdef-test";

export const httpSource = (port) => `<source>\n@type http\n@id web\nbind 127.0.0.1\nport ${port}\n</source>\n`;

/** An output for the tag `app`, which fails as long as nothing listens on the port. */
export const httpOutput = (id, port, { buffer = "" } = {}) =>
  `<match app>\n@type http\n@id ${id}\nendpoint http://127.0.0.1:${port}/\n<buffer>\nflush_mode immediate\nretry_type periodic\nretry_wait 0.2\n${buffer}\n</buffer>\n</match>\n`;

export const get = (port, path, headers = {}) => post(port, path, undefined, { method: "GET", headers });

/** Runs a subcommand. `finished` gives it once it has ended and all its output is read. */
export function command(args, options = {}) {
  const child = launch(undefined, { prefix: 'sh -c \'"$0" "$@"; echo "exit $?"\'', ...options, args });
  const finished = async () => {
    await child.logged(/exit \d+\n$/);
    const [, text, status] = /^(.*)exit (\d+)\n$/s.exec(child.output);
    return { text, status: Number(status) };
  };
  return Object.assign(child, { finished });
}

/** The input `web` comes before `config`, and `send` posts to it. */
export async function runWithAdmin(config, { args = [], ...options } = {}) {
  const [port, webPort] = [await freePort(), await freePort()];
  const source = httpSource(webPort);
  const daemon = await run(source + config, { ...options, args: ["-c", "fluent.conf", "--admin", `${port}`, ...args] });
  const report = async () => JSON.parse((await get(port, "/api/status")).text);
  return Object.assign(daemon, {
    port,
    source,
    report,
    send: (tag, records) => post(webPort, `/${tag}`, typeof records === "string" ? records : JSON.stringify(records)),
    /** The first status of which `check` holds. */
    async reportWhere(check) {
      let last;
      await daemon.wait(async () => {
        last = await report();
        return check(last);
      }, check);
      return last;
    },
    /** A `fluentd-ts tap` that is watching. */
    async tap(...flags) {
      const tap = command(["tap", "--admin", `${port}`, ...flags]);
      await tap.logged("Watching");
      return tap;
    },
  });
}
