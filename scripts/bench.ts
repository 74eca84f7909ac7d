// Measures Faultline beside its peers: tsx scripts/bench.ts [PART...]. XV6 names a folder with xv6.img and fs.img.
import { availableParallelism, cpus } from "node:os";
import { historyCosts } from "./bench/history.ts";
import { manyTests } from "./bench/many-tests.ts";
import { scaleCosts } from "./bench/scale.ts";
import { watchingCosts } from "./bench/watching.ts";
import { interpreterRatios, translatorRatios } from "./bench/workloads.ts";
import { xv6Ratio } from "./bench/xv6.ts";

const PARTS: Readonly<Record<string, () => Promise<string[]>>> = {
  translator: translatorRatios,
  interpreter: interpreterRatios,
  watching: watchingCosts,
  xv6: () => xv6Ratio(process.env.XV6),
  tests: manyTests,
  history: historyCosts,
  scale: scaleCosts,
};

// With this set, Node reads all its certificates before it runs anything, which takes longer than a short guest.
delete process.env.NODE_EXTRA_CA_CERTS;

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
if (unknown !== undefined) {
  console.error(`There is no benchmark "${unknown}". There are: ${Object.keys(PARTS).join(", ")}.`);
  process.exit(2);
}
console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}`);
for (const name of names) console.log(`\n${(await PARTS[name]()).join("\n")}`);
