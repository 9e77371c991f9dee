import fs from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../daemon/version.js";

/** `--setup`: puts a first configuration and a plugin folder into `folder`, and says what it did. */
export function setUp(folder: string): string {
  const path = join(folder, "fluent.conf");
  fs.mkdirSync(join(folder, "plugin"), { recursive: true });
  if (fs.existsSync(path)) return `${path} already exists.`;
  fs.copyFileSync(new URL("conf/fluent.conf", PACKAGE_ROOT), path, fs.constants.COPYFILE_EXCL);
  return `Installed ${path}.`;
}
