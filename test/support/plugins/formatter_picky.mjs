// A formatter that fails halfway through any record with the field "bad".
export default {
  kind: "formatter",
  type: "picky",
  params: {},
  create: () => ({
    format(event, out) {
      out.text("n=");
      if (event.fields().has("bad")) throw new Error("cannot be formatted");
      out.text(`${event.fields().get("n")}\n`);
    },
  }),
};
