import { describe, expect, test } from "vitest";
import { guestFile, startFaultline } from "../support/command.ts";
import { CHECKSUMS } from "../support/workloads.ts";

describe.each(["translator", "interpreter"])("on the %s", (engine) => {
  test.each(Object.entries(CHECKSUMS))("%s prints %s", async (name, checksum) => {
    const args = ["run", guestFile(`workloads/${name}.elf`), "--memory", "64M", "--engine", engine];
    const result = await startFaultline(args).ended;
    expect(result).toEqual({ stdout: `start\nchecksum ${checksum}\n`, stderr: "", status: 0 });
  });
});
