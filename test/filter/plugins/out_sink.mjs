// Hands each batch to the test, under its @id.
import { link } from "../link.js";

export default {
  kind: "output",
  type: "sink",
  params: {},
  create: (_params, context) => ({ process: (batch, transit) => link.receive(context.id, batch, transit) }),
};
