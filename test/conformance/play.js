// Plays one case against an agent and returns the transcript of what could be seen from outside.
import { execSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { freePort, sleep } from "../support/agent.js";
import { startReceivers } from "./receivers.js";
import { launch, STEPS, stop } from "./steps.js";
import { generalise, outputFiles } from "./transcript.js";

const CONTROL = new Set(["setup", "steps", "env", "args", "mask", "departure", "expected"]);

const capture = (name) => `@type file
  path out/${name}
  append true
  <format>
    @type out_file
    time_format %Y-%m-%dT%H:%M:%S.%NZ
    utc true
  </format>
  <buffer []>
    @type memory
    flush_mode immediate
    flush_thread_burst_interval 0.01
  </buffer>`;

const lines = (text = "") => text.split("\n").filter((line) => line.trim() !== "");

function prepareFolder(dir, sections, fill) {
  fs.mkdirSync(`${dir}/out`);
  fs.mkdirSync(`${dir}/in`);
  for (const [title, text] of sections) {
    if (CONTROL.has(title)) continue;
    const [name, encoding] = title.split(" ");
    fs.mkdirSync(path.dirname(`${dir}/${name}`), { recursive: true });
    fs.writeFileSync(`${dir}/${name}`, encoding === "hex" ? Buffer.from(text.replace(/\s/g, ""), "hex") : fill(text));
  }
  if (sections.has("setup")) execSync(`set -e\n${fill(sections.get("setup"))}`, { cwd: dir, stdio: "pipe" });
}

function environment(settings) {
  const inherited = Object.entries(process.env).filter(([name]) => !/proxy$/i.test(name));
  const given = lines(settings).map((line) => line.split(/=(.*)/, 2));
  return Object.fromEntries([...inherited, ["TZ", "UTC"], ["LANG", "C.UTF-8"], ...given]);
}

async function takeSteps(steps, play) {
  for (const step of lines(steps).map((line) => JSON.parse(line))) {
    const [kind] = Object.keys(step);
    if (!STEPS[kind]) throw new Error(`unknown step ${kind}`);
    try {
      await STEPS[kind](step, play);
    } catch (error) {
      play.said.push(`${kind} failed: ${error.code ?? error.message}`);
    }
  }
}

export async function playCase(sections, command) {
  const dir = fs.realpathSync(fs.mkdtempSync(`${os.tmpdir()}/agent-case-`));
  const receivers = await startReceivers();
  const names = {
    DIR: dir,
    PORT: await freePort(),
    PORT2: await freePort(),
    DEAD: await freePort(),
    ...receivers.ports,
  };
  const fill = (text = "") =>
    text
      .replace(/@CAPTURE(?::([\w.-]+))?@/g, (_whole, name = "events") => capture(name))
      .replace(/@([A-Z0-9]+)@/g, (whole, name) => names[name] ?? whole);
  const args = sections.has("args") ? lines(fill(sections.get("args"))) : ["-c", "fluent.conf"];
  const env = environment(fill(sections.get("env")));
  const play = { command, args, env, dir, names, receivers, agents: [], said: [] };
  try {
    prepareFolder(dir, sections, fill);
    if (await launch(play)) {
      await takeSteps(fill(sections.get("steps")), play);
      await stop(play);
      await sleep(100);
    }
    const seen = `${[...play.said, ...receivers.received, ...outputFiles(dir)].join("\n")}\n`;
    const log = play.agents.map((agent) => agent.output).join("");
    return { transcript: generalise(seen, names, lines(sections.get("mask"))), log };
  } finally {
    for (const agent of play.agents) agent.kill();
    receivers.close();
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
}
