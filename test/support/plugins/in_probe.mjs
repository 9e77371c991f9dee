// An input that a test drives. `<source>` takes no parameters.
export default {
  kind: "input",
  type: "probe",
  params: {},
  create(_params, context) {
    context.system.probe.emit = (batch) => context.emit(batch);
    return {};
  },
};
