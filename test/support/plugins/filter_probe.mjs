// A filter whose behaviour a test supplies.
export default {
  kind: "filter",
  type: "probe",
  params: {},
  create: (_params, context) => ({ filter: (batch, transit) => context.system.probe.filter(batch, transit) }),
};
