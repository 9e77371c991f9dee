// A buffered output that hands its chunks to a test.
export default {
  kind: "output",
  type: "probe",
  params: {},
  buffer: {},
  create: (_params, context) => ({ write: (chunk, signal) => context.system.probe.write(chunk, signal, context.id) }),
};
