import { genidFilter } from "../common/search/genid.js";

export default genidFilter("elasticsearch_genid", { sortsFields: true });
