import { expect, test } from "vitest";
import { surveyDisk, surveyLines } from "../boot/pc.ts";
import { diskOnBochs, diskOnQemu } from "../support/peers.ts";

test("each line of survey.expected is Bochs's answer or QEMU's", () => {
  const disk = surveyDisk();
  const peers = [diskOnBochs(disk), diskOnQemu(disk).output].map((output) => output.split("\n"));
  const expected = surveyLines();
  expect(peers.map((lines) => lines.length)).toEqual([expected.length, expected.length]);
  expect(expected.filter((line, index) => peers.every((lines) => lines[index] !== line))).toEqual([]);
});
