import { describe, expect, test } from "vitest";
import { guestFile, startFaultline } from "../support/command.ts";

/** QEMU, Bochs and v86 all print these. */
const CHECKSUMS = {
  empty: "0000600d",
  loops: "003c3918",
  calls: "723ff3a5",
  faults: "fec4e2e5",
  syscalls: "44632701",
  switches: "5242b7d3",
};

describe.each(["translator", "interpreter"])("on the %s", (engine) => {
  test.each(Object.entries(CHECKSUMS))("%s prints %s", async (name, checksum) => {
    const args = ["run", guestFile(`workloads/${name}.elf`), "--memory", "64M", "--engine", engine];
    const result = await startFaultline(args).ended;
    expect(result).toEqual({ stdout: `start\nchecksum ${checksum}\n`, stderr: "", status: 0 });
  });
});
