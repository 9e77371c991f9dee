import { boolean, defineOutput, oneOf, string } from "fluentd-ts/plugin";
import { ChunkFiles } from "../common/files/chunk-files.js";

export default defineOutput({
  type: "secondary_file",
  summary: "Saves the chunks that another output cannot deliver, as they are.",
  params: {
    directory: string({ doc: "The folder, with placeholders of the primary's chunk keys." }),
    basename: string({ default: "dump.bin", doc: "The file name before its index, with such placeholders." }),
    append: boolean({ default: false, doc: "Add each chunk to one file, instead of a new file with the next index." }),
    compress: oneOf(["text", "gzip"], { default: "text", doc: "How files are compressed." }),
  },
  buffer: {},
  async create({ directory, basename, append, compress }, context) {
    const { chunking } = context;
    if (!context.isSecondary) context.refuse("secondary_file can only be used in a <secondary> section", "@type");
    if (basename.includes("/")) context.refuse('"basename" must not hold a slash', "basename");
    const text = `${directory}/${basename}`;
    if (chunking.timekey === undefined && /%[-0^_:]*\d*[a-zA-Z]/.test(text)) {
      context.refuse(`${text} has time placeholders, but "time" is not a chunk key of <buffer>`, "directory");
    }
    const template = chunking.template("directory", text);
    const suffix = compress === "gzip" ? ".gz" : "";
    const files = new ChunkFiles({ template: text, compression: compress, replayable: true }, context);
    await files.checkWritable("directory");
    return {
      write(chunk) {
        const path = template.expand(chunk);
        return append
          ? files.append(chunk, path + suffix)
          : files.create(chunk, (index) => `${path}.${index}${suffix}`);
      },
    };
  },
});
