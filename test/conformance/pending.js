// The list of cases that do not pass yet. It may only shrink.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

const entriesOf = (text) => text.split("\n").flatMap((line) => line.replace(/#.*/, "").trim() || []);

export const readPending = (file) => (fs.existsSync(file) ? entriesOf(fs.readFileSync(file, "utf8")) : []);

/** A line for each entry that some committed version of the list did not have. */
export function gainedEntries(file) {
  const git = (...args) => execFileSync("git", args, { cwd: path.dirname(file), encoding: "utf8" }).trim();
  if (git("rev-parse", "--is-shallow-repository") === "true") return ["the history is cut short: fetch all of it"];
  const name = `./${path.basename(file)}`;
  const versions = entriesOf(git("log", "--format=%h", "--", name)).map((commit) => ({
    commit,
    entries: git("ls-tree", commit, "--", name) ? entriesOf(git("show", `${commit}:${name}`)) : [],
  }));
  return readPending(file).flatMap((entry) => {
    const without = versions.find(({ entries }) => !entries.includes(entry));
    return without ? `${entry} is pending, but was not in ${without.commit}: the list may only shrink` : [];
  });
}
