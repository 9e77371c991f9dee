// What the configuration and the flags set for the process as a whole.
import fs from "node:fs";
import os from "node:os";
import type { SystemSettings } from "../config/system.js";
import { limits } from "../event/limits.js";
import { messageOf, StartError } from "../log/errors.js";
import type { Logger } from "../log/logger.js";
import { attributesUnder, type Configuration } from "./configuration.js";
import type { DaemonOptions } from "./options.js";
import { PACKAGE_ROOT } from "./version.js";

export function setLimits(system: SystemSettings): void {
  limits.nestingDepth = system.max_nesting_depth;
  limits.regexpTimeout = system.regexp_timeout;
  limits.regexpMemory = system.regexp_memory_limit;
}

/**
 * Fluentd runs with a umask of 0, so that a configured permission is what a file gets. This gives the same
 * result without making other files, such as those of child processes, writable for everyone.
 */
export function setUmask({ root }: Configuration, options: DaemonOptions): void {
  let umask = 0o022;
  for (const [name, { value }] of attributesUnder(root)) {
    if (/_perm(ission)?$/.test(name)) umask &= ~Number.parseInt(value?.replace("o", "") ?? "", 8);
  }
  process.umask(options.umask ?? umask);
}

const numberOrName = (text: string): string | number => (/^\d+$/.test(text) ? Number(text) : text);

/** Node looks up only the effective user, so this becomes the account for a moment. */
function accountOf(user: string): { uid: number; gid: number; username?: string } {
  const before = process.geteuid?.() ?? 0;
  process.seteuid?.(numberOrName(user));
  try {
    return os.userInfo();
  } catch {
    // A bare number, as containers use, need not be in the password file.
    return { uid: Number(user), gid: Number(user) };
  } finally {
    process.seteuid?.(before);
  }
}

type WithGroups = NodeJS.Process & { initgroups(user: string, group: string | number): void };

/** `--user` and `--group`. The log file goes to the new owner, who has to reopen it. */
export function dropPrivileges({ user, group }: DaemonOptions, logPath: string | undefined, log: Logger): void {
  if (user === undefined && group === undefined) return;
  try {
    const account = user === undefined ? undefined : accountOf(user);
    const gid = group === undefined ? account?.gid : numberOrName(group);
    if (gid !== undefined && process.getuid?.() === 0) {
      if (account?.username) (process as WithGroups).initgroups(account.username, gid);
      else process.setgroups?.([gid]);
    }
    if (gid !== undefined) process.setgid?.(gid);
    if (logPath && process.getuid?.() === 0 && fs.statSync(logPath).isFile()) {
      fs.chownSync(logPath, account?.uid ?? -1, process.getgid?.() ?? -1);
    }
    if (account) process.setuid?.(account.uid);
  } catch (error) {
    const who = [user && `user ${user}`, group && `group ${group}`].filter(Boolean).join(" and ");
    throw new StartError(`cannot run as ${who}: ${messageOf(error)}`);
  }
  if (!fs.existsSync(new URL("package.json", PACKAGE_ROOT))) {
    log.warn("the new user cannot read the installation, so no plugin will be found", { path: PACKAGE_ROOT.pathname });
  }
}

/** With `create` unset, it only checks that nothing else is in the folder's place. */
export function prepareRootDir({ root_dir: dir, dir_permission: mode }: SystemSettings, create: boolean): void {
  if (dir === undefined) return;
  try {
    if (fs.statSync(dir, { throwIfNoEntry: false })?.isDirectory() === false) throw new Error("it is not a folder");
    if (create) fs.mkdirSync(dir, { recursive: true, mode });
  } catch (error) {
    throw new StartError(`cannot use root_dir ${dir}: ${messageOf(error)}`);
  }
}

/**
 * Whether `pid` is another live daemon. After a crash the number may belong to another program, and in a new
 * container to a thread of this process or of the one that launched it.
 */
function isRunningDaemon(pid: number): boolean {
  try {
    const read = (name: string): string => fs.readFileSync(`/proc/${pid}/${name}`, "latin1");
    const isOther = pid !== process.pid && pid !== process.ppid && read("status").includes(`\nTgid:\t${pid}\n`);
    return isOther && /fluentd|^(worker|supervisor):/.test(read("cmdline"));
  } catch {
    return false;
  }
}

export function writePidFile(path: string): void {
  try {
    const other = fs.existsSync(path) ? Number.parseInt(fs.readFileSync(path, "utf8"), 10) : 0;
    if (isRunningDaemon(other)) throw new Error(`it names process ${other}, which is running`);
    fs.writeFileSync(path, `${process.pid}\n`, { mode: 0o644 });
  } catch (error) {
    throw new StartError(`cannot write the pid file ${path}: ${messageOf(error)}`);
  }
  process.on("exit", () => {
    try {
      // A daemon in another container, whose process this one cannot see, may have taken the file over.
      if (fs.readFileSync(path, "utf8") === `${process.pid}\n`) fs.unlinkSync(path);
    } catch {
      // After --user the folder may be out of reach; a stale file does not hinder the next start.
    }
  });
}
