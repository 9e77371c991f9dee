// MIT's KDC on loopback, with its database in a scratch folder.
import { execFileSync, spawn } from "node:child_process";
import fs from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";
import { eventually, freePort, scratch } from "../../support/daemon.js";

const ACCEPT = fileURLToPath(new URL("accept.py", import.meta.url));

function background(program, args, env) {
  const child = spawn(program, args, { env, stdio: ["pipe", "pipe", "ignore"] });
  onTestFinished(() => child.kill("SIGKILL"));
  return child;
}

/** Starts one KDC for the realms in `names`, and points this process at it. Every key is of the type `cipher`. */
export async function startRealms({
  cipher = "aes256-cts",
  names = ["A.TEST"],
  tcp = true,
  conf = "",
  kdcConf = "",
} = {}) {
  const [dir, port] = [scratch(), await freePort()];
  const each = (body) => names.map((name) => `${name} = {\n${body(name)}\n}\n`).join("");
  const database = (name) => `database_name = ${dir}/${name}\nkey_stash_file = ${dir}/${name}.stash
    supported_enctypes = ${cipher}:normal\nmax_renewable_life = 1d`;
  fs.writeFileSync(
    `${dir}/kdc.conf`,
    `[kdcdefaults]\nkdc_listen = 127.0.0.1:${port}\nkdc_tcp_listen = ${tcp ? `127.0.0.1:${port}` : '""'}
    [logging]\ndefault = FILE:${dir}/kdc.log\n[realms]\n${each(database)}${kdcConf}`,
  );
  fs.mkdirSync(`${dir}/conf.d`);
  fs.writeFileSync(`${dir}/conf.d/realms.conf`, `[realms]\n${each(() => `kdc = 127.0.0.1:${port}`)}`);
  fs.writeFileSync(
    `${dir}/krb5.conf`,
    `includedir ${dir}/conf.d\n[libdefaults]\n# No test asks DNS.\ndefault_realm = ${names[0]}\ndns_lookup_kdc = false
    dns_lookup_realm = false\ndns_canonicalize_hostname = false\n${conf}`,
  );
  vi.stubEnv("KRB5_CONFIG", `${dir}/krb5.conf`).stubEnv("KRB5CCNAME", `FILE:${dir}/cache`);
  onTestFinished(() => vi.unstubAllEnvs());
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, KRB5_KDC_PROFILE: `${dir}/kdc.conf` };
  const run = (program, args, input) => execFileSync(program, args, { env, input, stdio: "pipe", cwd: dir });
  for (const name of names) run("kdb5_util", ["-r", name, "-P", "master", "create", "-s"]);
  const kdc = background("krb5kdc", ["-n", ...names.flatMap((name) => ["-r", name])], env);
  const log = () => (fs.existsSync(`${dir}/kdc.log`) ? fs.readFileSync(`${dir}/kdc.log`, "utf8") : "");
  await eventually(() => log().includes("commencing operation"), log);
  const acceptor = background("/usr/bin/python3", [ACCEPT], {
    ...env,
    KRB5_KTNAME: `${dir}/service.keytab`,
    KRB5RCACHEDIR: dir,
  });
  const answers = createInterface({ input: acceptor.stdout })[Symbol.asyncIterator]();
  return {
    dir,
    log,
    run,
    stop: () => kdc.kill("SIGKILL"),
    admin: (commands, name = names[0]) => run("kadmin.local", ["-r", name], commands.join("\n")),
    async authenticate(header) {
      acceptor.stdin.write(`${header.replace(/^Negotiate /, "")}\n`);
      return JSON.parse((await answers.next()).value);
    },
  };
}
