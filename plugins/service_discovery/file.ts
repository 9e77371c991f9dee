import { readFile } from "node:fs/promises";
import { codeOf, messageOf, string } from "fluentd-ts/plugin";
import { defineServiceDiscovery, type Service } from "../common/forward/service.js";

const DEFAULT_PATH = "/etc/fluent/sd.yaml";
const POLL_SECONDS = 1;

function serviceOf(entry: Record<string, unknown> | null, index: number): Service {
  const text = (name: string): string | undefined => entry?.[name]?.toString();
  const [host, port, weight] = [text("host"), Number(text("port")), Number(text("weight") ?? 60)];
  if (!host || !Number.isInteger(port) || port < 1 || port > 65535) {
    throw new Error(`entry ${index + 1} needs a "host" and a "port"`);
  }
  if (!(weight >= 0)) throw new Error(`the "weight" of entry ${index + 1} is not a number from 0 up`);
  return {
    host,
    port,
    weight,
    name: text("name"),
    standby: Boolean(entry?.standby),
    username: text("username") ?? "",
    password: text("password") ?? "",
    shared_key: text("shared_key"),
  };
}

async function parse(bytes: Buffer, encoding: string): Promise<Service[]> {
  const text = /^utf-?8$/i.test(encoding)
    ? new TextDecoder().decode(bytes)
    : (await import("iconv-lite")).default.decode(bytes, encoding);
  // JSON is YAML too. Errors give only the line, since the text around it may hold a password.
  const document = (await import("yaml")).parseDocument(text, { version: "1.1" });
  const [error] = document.errors;
  if (error) throw new Error(`invalid syntax in line ${error.linePos?.[0].line}`);
  const entries: unknown = document.toJS();
  if (!Array.isArray(entries)) throw new Error("it does not hold a list");
  return entries.map(serviceOf);
}

export default defineServiceDiscovery({
  type: "file",
  summary: "Reads servers from a YAML or JSON file, and follows its changes.",
  params: {
    path: string({
      default: DEFAULT_PATH,
      doc: "A list of servers with the keys of `<server>`. `DEFAULT_SD_FILE_PATH` replaces the default.",
    }),
    conf_encoding: string({ default: "utf-8", doc: "The file's encoding." }),
  },
  async create(params, context) {
    const path = context.given("path") ? params.path : (process.env.DEFAULT_SD_FILE_PATH ?? DEFAULT_PATH);
    let seen: Buffer | undefined;
    let services: Service[] = [];
    const refresh = async (): Promise<void> => {
      const bytes = await readFile(path);
      if (seen?.equals(bytes)) return;
      seen = bytes;
      services = await parse(bytes, params.conf_encoding);
    };
    await refresh().catch((error) =>
      context.refuse(`cannot read servers from ${path}: ${codeOf(error) ?? messageOf(error)}.`, "path"),
    );
    const keepList = (error: unknown): void =>
      context.log.error("cannot read the list of servers, so the earlier one stays", { path, error });
    context.onStart(() => context.every(POLL_SECONDS, () => refresh().catch(keepList)));
    return { services: () => services };
  },
});
