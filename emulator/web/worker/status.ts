// Why the machine stands where it does, in a few words.
import { Flag } from "../../cpu/flags.ts";
import type { Debugger, Pause } from "../../debugger/debugger.ts";
import { type Explanation, isPanic } from "../../explain/finding.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Ending } from "../../machine/snapshot.ts";
import type { Status } from "../protocol.ts";
import type { Player } from "./player.ts";

export function statusOf({ machine, lastPause }: Debugger, player: Player, { isHang, findings }: Explanation): Status {
  if (player.isMoving)
    return { kind: "running", text: player.progress === "waiting" ? "Waiting for input" : "Running" };
  const hasStopped = machine.ending || lastPause?.reason === "stopped";
  if (hasStopped && findings.some(isPanic)) return { kind: "failed", text: "Panicked" };
  if (machine.ending) return statusOfEnding(machine.ending);
  if (lastPause?.reason === "triple-fault") return { kind: "failed", text: "The next step is a triple fault" };
  if (lastPause?.reason !== "stopped") return { kind: "paused", text: describePause(lastPause, player) };
  return isHang
    ? { kind: "failed", text: "Stuck for good" }
    : { kind: "ended", text: "Stopped: no interrupt can come" };
}

export function hasStoppedOnPurpose({ ending, cpu }: Machine): boolean {
  if (ending) return statusOfEnding(ending).kind === "ended";
  return cpu.activity === "halted" && !cpu.flags.has(Flag.Interrupt);
}

function statusOfEnding(ending: Ending): Status {
  switch (ending.outcome) {
    case "exit":
      return { kind: ending.value === 0 ? "ended" : "failed", text: `Exited with ${ending.value}` };
    case "power-off":
      return { kind: "ended", text: "Switched off" };
    case "triple-fault":
      return { kind: "failed", text: "Triple fault" };
    case "unsupported":
      return { kind: "failed", text: `Not modelled: ${ending.what}` };
  }
}

function describePause(pause: Pause | undefined, { faultPoint }: Player): string {
  if (pause?.reason === "history-start") return "At the start of the run";
  if (pause?.reason === "text") return "Paused at the text of --until";
  if (pause?.reason === "limit") return "Paused at the limit of --max-instructions";
  const hit = pause?.hits.at(0);
  if (!hit) return "Paused";
  return hit.point === faultPoint ? "Paused after a page fault" : `Paused for ${hit.point.text}`;
}
