import { defineOutput } from "fluentd-ts/plugin";

export default defineOutput({
  type: "relabel",
  summary: "Sends events on to the label that `@label` names.",
  params: {},
  create: (_params, context) => ({ process: (batch, transit) => transit.hold().follow(context.emit(batch)) }),
});
