// Requests to read from disk that the BIOS refused.
import { ROM_BASE } from "../../boot/memory-map.ts";
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { all } from "../../common/signal.ts";
import { MiB } from "../../common/sizes.ts";
import { Flag } from "../../cpu/flags.ts";
import { AH, Reg } from "../../cpu/registers.ts";
import type { Board } from "../../machine/board.ts";
import type { Draft, Severity } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { diskReads, isDiskRead } from "./loading.ts";

const FIRST_FLOPPY = 0x00;
const FIRST_HARD_DISK = 0x80;
const LOOK_BACK = 1 << 26;
const MOST_TRIES = 1000;
const RETURN_FROM_BIOS = 16;

interface ReadResult {
  readonly request: number;
  readonly drive: number;
  /** 0 for success. */
  readonly status: number;
}

/** Most loaders print "disk error" and stop, which tells their author little. */
export function watchFailedReads(journal: Journal): void {
  const { machine } = journal;
  if (!machine.firmware || machine.config.kernel) return;
  let failuresInARow = 0;
  const isHopeless = (): boolean => failuresInARow >= MOST_TRIES;
  journal.atEachLook(isHopeless);
  journal.rewound.on(() => {
    failuresInARow = 0;
  });
  journal.on(machine.firmware.calls, ({ vector, function: service }) => {
    const hasLoaded = journal.loads.at(-1)?.time === machine.now;
    if (!isDiskRead(vector, service)) return;
    failuresInARow = hasLoaded ? 0 : failuresInARow + 1;
    if (hasLoaded) return;
    journal.suspect("failed read", (inquiry, time) => {
      const { cpu, situation, present } = inquiry;
      inquiry.goto(present);
      const hasGivenUp = cpu.mode === "real" && (situation.hasFailed || situation.state === "idle");
      const hasRecovered = journal.loads.some((load) => load.time > time && load.time < present);
      if (!hasGivenUp || hasRecovered) return undefined;
      const retries = isHopeless() ? ["The loader keeps trying, and it fails each time."] : [];
      return failedRead(inquiry, time + RETURN_FROM_BIOS, isHopeless() ? "fatal" : "harmful", retries);
    });
  });
}

/** Blames the last read before a count, if it failed. */
export function failedRead(inquiry: Inquiry, before: number, severity: Severity, after: string[]): Draft | undefined {
  const result = inquiry.findLast(readResults(inquiry), Math.min(before, inquiry.present), LOOK_BACK)?.value;
  if (!result?.status) return undefined;
  const { request, drive, status } = result;
  const absent = absentDrive(inquiry.machine.board, drive);
  return {
    id: "not-loaded",
    severity,
    culprit: request,
    message: `this disk read fails${absent ? `, because there is no ${absent.name}` : ""}`,
    details: [
      `It asks for drive ${hex(drive, 2)} in DL. The BIOS sets the carry flag, with status ${hex(status, 2)} in AH.`,
      ...after,
    ],
    help: absent
      ? `keep the DL that the BIOS gave the boot sector, or attach the image with ${absent.option} FILE.`
      : "pass the drive that the BIOS left in DL, count sectors from 1, and read no more of them than the image has.",
  };
}

function absentDrive({ floppy, disks }: Board, drive: number): { name: string; option: string } | undefined {
  if (drive === FIRST_FLOPPY && !floppy) return { name: "floppy", option: "--floppy" };
  return drive === FIRST_HARD_DISK && !disks.some(Boolean) ? { name: "hard disk", option: "--disk" } : undefined;
}

/** A search for the ends of the guest's BIOS reads. */
function readResults(inquiry: Inquiry): Subscription<ReadResult> {
  const { cpu, machine } = inquiry;
  return (found) => {
    let pending: Omit<ReadResult, "status"> | undefined;
    return all(
      diskReads(inquiry)(() => {
        pending = { request: machine.now, drive: cpu.getRegister(Reg.EDX, 1) };
      }),
      cpu.events.interruptReturn.on(() => {
        const isInRom = cpu.instructionAddress >= ROM_BASE && cpu.instructionAddress < MiB;
        if (!pending || isInRom) return;
        found({ ...pending, status: cpu.flags.value & Flag.Carry ? cpu.getRegister(Reg.EAX + AH, 1) : 0 });
        pending = undefined;
      }),
    );
  };
}
