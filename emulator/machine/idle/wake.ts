// What could still interrupt a guest.
import { Vector } from "../../boot/bios/rom.ts";
import { Flag } from "../../cpu/flags.ts";
import { isEmptyLoop } from "./empty-loop.ts";
import type { Observed } from "./lap.ts";

/** Whose handler the next interrupt would run, if the guest went on as it is now and got no input. */
export function nextInterrupt({ cpu, board, firmware }: Observed): "none" | "bios-timer" | "guest" {
  if (!cpu.flags.has(Flag.Interrupt)) return "none";
  const { timer, other } = board.wakeSources();
  if (!timer && !other) return "none";
  return !other && firmware?.ownsTimer && board.pic.timerVector === Vector.Timer ? "bios-timer" : "guest";
}

/** The BIOS's timer handler only counts, which can end neither an empty loop nor a wait for a key. */
export function canWake(machine: Observed): boolean {
  const next = nextInterrupt(machine);
  return next === "bios-timer" ? !machine.firmware?.isWaitingForKey && !isEmptyLoop(machine.cpu) : next === "guest";
}

export function wakesOnInput({ cpu, board }: Observed): boolean {
  return cpu.flags.has(Flag.Interrupt) && board.wakeSources().input;
}
