export { type Codec, compress, compressBlocks, type ExpansionLimit, expand } from "../../buffer/compression.js";
