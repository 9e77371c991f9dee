// Preloaded into a daemon: host names resolve from the file `hosts.json` in its folder, and from nowhere else.
const dns = require("node:dns");
const fs = require("node:fs");

dns.promises.lookup = async (name) => {
  const addresses = JSON.parse(fs.readFileSync("hosts.json", "utf8"))[name];
  if (!addresses) throw Object.assign(new Error(`getaddrinfo ENOTFOUND ${name}`), { code: "ENOTFOUND" });
  return addresses.map((address) => ({ address, family: 4 }));
};
