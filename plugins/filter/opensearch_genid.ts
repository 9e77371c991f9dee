import { genidFilter } from "../common/search/genid.js";

export default genidFilter("opensearch_genid", { sortsFields: false });
