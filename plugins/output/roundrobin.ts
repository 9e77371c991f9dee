import { attributeText, defineOutput, storeSections } from "fluentd-ts/plugin";

export default defineOutput({
  type: "roundrobin",
  summary: "Gives each batch of events to one of its stores, in turn.",
  params: { stores: storeSections("An output. Its `weight` (default 1) is its share of the turns.") },
  create({ stores }, context) {
    const turns = stores.map((store) => ({
      store,
      weight: Number(attributeText(store.element, "weight") ?? 1),
      credit: 0,
    }));
    if (turns.some(({ weight }) => !Number.isInteger(weight) || weight < 0))
      context.refuse('"weight" must be a whole number, 0 or more');
    const total = turns.reduce((sum, { weight }) => sum + weight, 0);
    if (total === 0) context.refuse("roundrobin needs a <store> with a weight above 0");
    return {
      // Smooth weighted round robin: a heavy store's turns are spread among the others'.
      process(batch, transit) {
        for (const turn of turns) turn.credit += turn.weight;
        const next = turns.reduce((best, turn) => (turn.credit > best.credit ? turn : best));
        next.credit -= total;
        transit.hold().follow(next.store.emit(batch));
      },
    };
  },
});
