// Random sources feed a random route to outputs that are slow, often full and at times down. Nothing crashes, so
// every line must arrive at each output once.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { eventually, scratch } from "../support/daemon.js";
import { copy, probe, Rig, store } from "../support/graph.js";
import { concat, detectExceptions, label, lines, namesIn } from "../support/joiners.js";
import { seeded } from "../support/random.js";

const SOURCES = {
  tail: { patient: true, replayable: true, resends: true },
  forward: { resends: true },
  // A copy does not wait for a dead store on its behalf, so it meets only slow ones here.
  tcp: { patient: true },
};

const SMALL =
  "flush_mode immediate\ntotal_limit_size 200\nretry_type periodic\nretry_wait 0.01\nflush_thread_burst_interval 0";

/** Each takes the name of the next label. */
const STAGES = {
  concat: (next, limit) =>
    `${concat(`flush_interval 0.02\n${limit}`)}<match **>\n@type relabel\n@label ${next}\n</match>\n`,
  detect_exceptions: (next, limit) => detectExceptions(next, `multiline_flush_interval 0.02\n${limit}`),
  rewrite_tag_filter: (next) =>
    `<match **>\n@type rewrite_tag_filter\n<rule>\nkey log\npattern /([05]?);$/\ntag \${tag}.x$1\nlabel ${next}\n</rule>\n</match>\n`,
};

function scenario(random) {
  const pick = (choices) => choices[random(choices.length)];
  const buffer = (id) => pick([SMALL, SMALL, `${SMALL}\n@type file\npath DIR/${id}\nflush_at_shutdown true`]);
  const inner = () => `<store>\n@type copy\n${store("b", buffer("b"))}${store("c", buffer("c"))}</store>\n`;
  const [outputs, end] = pick([
    () => [["a"], probe(buffer("a"), { id: "a" })],
    () => [["a"], probe(buffer("x"), { id: "a.x", pattern: "**.x" }) + probe(buffer("a"), { id: "a" })],
    () => [["a", "b"], copy(store("a", buffer("a")), store("b", buffer("b")))],
    () => [["a", "b", "c"], copy(store("a", buffer("a")), inner())],
  ])();
  const stages = Array.from({ length: random(4) }, () => pick(Object.values(STAGES)));
  const bodies = [
    ...stages.map((stage, i) => stage(`@L${i + 1}`, pick(["", "max_held_size 600", "max_streams 1"]))),
    end,
  ];
  const labels = bodies.slice(1).map((body, i) => label(`@L${i + 1}`, body));
  // Plugins stop in the order in which they are written, which need not be that of the route.
  const config = bodies[0] + (random(2) ? labels : labels.reverse()).join("");
  return { config, outputs, sources: Array.from({ length: 3 }, () => pick(Object.keys(SOURCES))) };
}

test.each(Array.from({ length: Number(process.env.SEEDS ?? 16) }, (_, i) => i + 1))(
  "every line arrives once, seed %i",
  { timeout: 60_000 },
  async (seed) => {
    const random = seeded(seed * 7919);
    const { config, outputs, sources } = scenario(random);
    const rig = new Rig(scratch(), { fsync: false });
    onTestFinished(() => rig.stop());
    const arrived = Object.fromEntries(outputs.map((id) => [id, []]));
    let outages = !sources.includes("tcp");
    rig.beforeWrite = async ({ records, id }) => {
      await sleep(random(4) === 0 ? 30 : 1);
      if (outages && random(5) === 0) throw new Error("down");
      arrived[id[0]].push(...namesIn(records).join("").split(";").slice(0, -1));
    };
    await rig.start(config);

    const sent = [];
    const safety = [];
    async function produce(source, tag) {
      for (let round = 0; round < 8; round++) {
        const first = sent.length;
        const names = Array.from({ length: 1 + random(5) }, (_, i) => (random(2) ? first + i : `${first + i}`));
        sent.push(...names.map(String));
        for (;;) {
          const receipt = rig.sendAs(SOURCES[source], tag, lines(...names));
          const refusal = await receipt.accepted.catch((error) => error);
          if (!refusal) safety.push(receipt.safe);
          if (!refusal) break;
          expect(source).toBe("forward");
          await sleep(random(10));
        }
        await sleep(random(3) === 0 ? 30 : 0);
      }
    }
    const produceAll = () => Promise.all(sources.map((source, i) => produce(source, `s${i}`)));
    const complete = () => outputs.every((id) => arrived[id].length >= sent.length);

    await produceAll();
    await eventually(complete, () => `progress in\n${config}`);
    outages = false;
    await produceAll();
    await rig.stop({ reloading: true });
    await rig.start();
    await produceAll();
    await rig.stop();

    await Promise.all(safety);
    for (const id of outputs) expect(arrived[id].sort(), `${sources} to ${id} in\n${config}`).toEqual(sent.sort());
    expect(rig.statuses.flatMap(({ dropped }) => [...dropped])).toEqual([]);
  },
);
