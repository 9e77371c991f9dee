// Hands its emitter to the test.
import { link } from "../link.js";

export default {
  kind: "input",
  type: "feed",
  params: {},
  create(_params, context) {
    link.emitter = context;
    return {};
  },
};
