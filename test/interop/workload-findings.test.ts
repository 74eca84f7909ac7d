import { expect, test } from "vitest";
import { faultline, guestFile } from "../support/command.ts";

test.each(["empty", "loops", "calls", "faults", "syscalls", "switches"])("the workload %s has no findings", (name) => {
  const result = faultline(["run", guestFile(`workloads/${name}.elf`), "--memory", "64M"]);
  expect(result).toMatchObject({ status: 0, stderr: "" });
});
