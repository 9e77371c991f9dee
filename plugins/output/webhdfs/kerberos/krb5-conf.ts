// Reads krb5.conf.
import fs from "node:fs/promises";
import { join } from "node:path";
import { unlessMissing } from "fluentd-ts/plugin/files";

const DEEPEST_INCLUDE = 5;

export class Krb5Conf {
  /** By section, groups and name, joined with spaces. */
  private readonly relations = new Map<string, string[]>();

  private constructor(readonly path: string) {}

  /** Reads the files that KRB5_CONFIG lists. Missing ones count as empty, since DNS may tell the rest. */
  static async load(): Promise<Krb5Conf> {
    const conf = new Krb5Conf(process.env.KRB5_CONFIG || "/etc/krb5.conf");
    for (const path of conf.path.split(":")) await conf.read(path, 0);
    return conf;
  }

  private async read(path: string, depth: number): Promise<void> {
    if (depth > DEEPEST_INCLUDE) throw new Error(`the includes of ${this.path} are nested too deeply`);
    let place: string[] = [];
    for (const raw of (await unlessMissing(fs.readFile(path, "utf8")))?.split("\n") ?? []) {
      const line = raw.trim();
      const [, include, target] = /^(include|includedir)\s+(.+)/.exec(line) ?? [];
      const [, section] = /^\[(.+)\]/.exec(line) ?? [];
      const [, name, value] = /^([^#;\s=*][^\s=*]*)\*?\s*=\s*(.*)/.exec(line) ?? [];
      if (include === "include") await this.read(target, depth + 1);
      else if (include) await this.readFolder(target, depth + 1);
      else if (section) place = [section];
      else if (line.startsWith("}")) place.pop();
      else if (value === "{") place.push(name);
      else if (name) this.add([...place, name], value.replace(/^"(.*)"$/, "$1"));
    }
  }

  private async readFolder(folder: string, depth: number): Promise<void> {
    for (const name of (await unlessMissing(fs.readdir(folder)))?.sort() ?? []) {
      if (/^[\w-]+$|^[^.].*\.conf$/.test(name)) await this.read(join(folder, name), depth);
    }
  }

  private add(place: string[], value: string): void {
    this.relations.set(place.join(" "), [...this.values(...place), value]);
  }

  values(...place: string[]): string[] {
    return this.relations.get(place.join(" ")) ?? [];
  }

  /** A boolean of `[libdefaults]` that is true by default. */
  allows(name: string): boolean {
    return !/^(false|no|n|nil|off|0)\b/i.test(this.values("libdefaults", name)[0] ?? "");
  }

  /** The realm that `[domain_realm]` gives a host. */
  realmOf(host: string): string | undefined {
    const labels = host.split(".");
    const domains = labels.map((_, i) => labels.slice(i).join("."));
    const names = domains.flatMap((domain) => (domain === host ? host : [`.${domain}`, domain]));
    return names.flatMap((name) => this.values("domain_realm", name))[0];
  }

  get cacheName(): string {
    const name = process.env.KRB5CCNAME || this.values("libdefaults", "default_ccache_name")[0];
    return (name ?? "/tmp/krb5cc_%{uid}")
      .replace(/%\{(e?uid|USERID)\}/g, String(process.getuid?.()))
      .replaceAll("%{TEMP}", process.env.TMPDIR ?? "/tmp");
  }
}
