// An unbuffered output whose behaviour a test supplies.
export default {
  kind: "output",
  type: "direct",
  params: {},
  create: (_params, context) => ({ process: (batch) => context.system.probe.process(batch) }),
};
