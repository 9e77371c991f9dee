// Sections that move an event's tag and time into its record, and out of it.

export { type Extractor, extractSection } from "./extract.js";
export { type Injector, injectSection } from "./inject.js";
