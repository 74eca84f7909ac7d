// A real test suite: xv6's usertests, from power-on to its last line.
import { join } from "node:path";
import { compare, faultline, type Trial, table } from "./measure.ts";

const REPEATS = 3;
const PASSED = "ALL TESTS PASSED";
const START = ["$ ", "usertests\n"] as const;
const QUIT_QEMU = [PASSED, "\x01x"] as const;

export async function xv6Ratio(folder: string | undefined): Promise<string[]> {
  if (!folder) return ["xv6 was not measured. Give the folder of its xv6.img and fs.img: make bench XV6=FOLDER"];
  const [kernel, files] = ["xv6.img", "fs.img"].map((name) => join(folder, name));
  const trials: Trial[] = [
    { command: faultline("run", kernel, "--disk", files, "--until", PASSED), expects: PASSED, answers: [START] },
    {
      command: ["qemu-system-i386", ..."-nographic -nic none -snapshot -m 256 -hda".split(" "), kernel, "-hdb", files],
      expects: PASSED,
      answers: [START, QUIT_QEMU],
    },
  ];
  const [ours, onQemu] = await compare(trials, REPEATS);
  return table(`xv6, with findings on (medians of ${REPEATS})`, [
    ["", "seconds", "QEMU", "× QEMU", "MiB", "QEMU's"],
    [
      "usertests",
      ours.seconds,
      onQemu.seconds,
      ours.seconds / onQemu.seconds,
      ours.peakMiB.toFixed(),
      onQemu.peakMiB.toFixed(),
    ],
  ]);
}
