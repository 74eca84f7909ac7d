// Why the machine has stopped, and where.
import { hex } from "../../common/format.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { Flag } from "../../cpu/flags.ts";
import type { Stop } from "../../machine/machine.ts";
import { currentFrame } from "../../symbols/backtrace.ts";
import type { Debugger, Pause } from "../debugger.ts";
import { instructionAt } from "../inspection.ts";
import type { Hit } from "../lookout.ts";
import type { Point } from "../points.ts";
import { codeAddress, instructionText, labelText, placeText, sourceText } from "./places.ts";
import { line, styled, type Text } from "./styles.ts";

const BIOS_BASE = 0xf0000;
const WATCH_NAMES = { change: "Watchpoint", write: "Watchpoint", read: "Read watchpoint", access: "Access watchpoint" };

/** Such as "Temporary breakpoint 2". */
export function pointName({ id, trigger, isTemporary }: Point): string {
  const { kind } = trigger;
  const plain = kind === "break" ? "Breakpoint" : kind === "value" ? "Watchpoint" : "Catchpoint";
  const name = kind === "watch" ? WATCH_NAMES[trigger.on] : plain;
  return `${isTemporary ? `Temporary ${name.toLowerCase()}` : name} ${id}`;
}

export function pauseText(debug: Debugger, pause: Pause | undefined): Text[] {
  const breakpoint = pause?.hits.find(({ detail }) => detail.kind === "break")?.point;
  const lead = breakpoint ? [styled("strong", pointName(breakpoint)), ", "] : "";
  return [...(pause ? reasonText(debug, pause) : []), ...positionText(debug, lead)];
}

/** What is to be said of a pause, apart from its place. */
export function reasonText(debug: Debugger, pause: Pause): Text[] {
  const { entry, hits } = pause;
  const entered = entry ? [styled("strong", `Entered the handler of ${entry.text}.`)] : [];
  const lost = entry?.neverReturns ? ["It does not return to the instruction that faulted."] : [];
  return [...hits.flatMap((hit) => hitText(debug, hit, pause)), ...entered, ...lost, ...causeText(debug, pause)];
}

/** Such as "protected mode, ring 3". */
export function modeText({ mode, ring }: Pick<Cpu, "mode" | "ring">): string {
  return `${mode} mode, ring ${ring}`;
}

function positionText(debug: Debugger, lead: Text): Text[] {
  const { view, machine } = debug;
  const frame = { ...currentFrame(view), ...view.here };
  const isInBios = frame.mode === "real" && !frame.symbol && frame.code.base === BIOS_BASE;
  const halted = machine.cpu.activity === "halted" ? ", halted" : "";
  const state = styled("faint", `[${modeText(frame)}${halted}, count ${machine.now}]`);
  const instruction = instructionAt(debug, frame.address, frame.code.size);
  const next = instruction ? instructionText(instruction) : styled("faint", "(its page is not present)");
  return [
    line`${lead}${placeText(frame)}${isInBios ? " in the BIOS" : ""}  ${state}`,
    ...sourceText(view.symbols, frame.line),
    line`=> ${codeAddress(frame)}${labelText(frame)}:  ${next}`,
  ];
}

function hitText({ view }: Debugger, { point, detail, cause, conditionError }: Hit, { direction }: Pause): Text[] {
  const name = styled("strong", pointName(point));
  const trouble = conditionError ? [line`${name}'s condition failed: ${styled("bad", conditionError)}`] : [];
  if (detail.kind === "break") return trouble;
  if (point.trigger.kind === "magic") return [styled("strong", "Magic breakpoint (xchg bx, bx).")];
  const place = placeText(view.placeOf(cause.address, (cause.address - cause.eip) >>> 0));
  if (detail.kind === "event") return [...trouble, line`${name}: ${detail.text}`, line`  caused by ${place}`];
  const { trigger } = point;
  const isPart = trigger.kind === "watch" && detail.address !== trigger.address;
  const number = (value: bigint): string => (value > 9n ? `${value} (0x${value.toString(16)})` : `${value}`);
  const change = `Old value = ${number(detail.old)}, new value = ${number(detail.value)}`;
  const verb = detail.kind === "read" ? "read" : "written";
  return [
    ...trouble,
    line`${name}: ${point.text}${isPart ? `, at ${hex(detail.address)}` : ""}`,
    `  ${detail.kind === "read" ? `Value = ${number(detail.value)}` : change}`,
    line`  ${direction === "backward" ? `about to be ${verb}` : verb} by ${place}`,
  ];
}

function causeText({ machine }: Debugger, pause: Pause): Text[] {
  switch (pause.reason) {
    case "interrupted":
      return ["Interrupted."];
    case "limit":
      return ["The limit of --max-instructions is reached."];
    case "history-start":
      return ["This is the start of history."];
    case "text":
      return ["The text has appeared."];
    case "stopped":
      return [styled("strong", stopText(machine.cpu, pause.stop))];
    case "triple-fault":
      return [
        styled("bad", "Triple fault."),
        ...pause.exceptions.map((text, index) => `  ${index + 1}. ${text}`),
        'The machine stands just before the first of these, intact. "why" looks for the cause.',
      ];
    default:
      return [];
  }
}

function stopText(cpu: Cpu, stop: Stop & { kind: "ended" | "idle" }): string {
  if (stop.kind === "idle") {
    if (stop.how === "faulting")
      return 'The guest raises the same exception again and again. "why" looks for the cause.';
    if (stop.how === "rebooting") return 'The guest resets the machine again and again. "why" tells where.';
    const state = stop.how === "halted" ? "has halted" : "runs in a loop that changes nothing";
    if (stop.wakesOnInput) return `The guest ${state}, and waits for input. See "help type".`;
    const reason = cpu.flags.has(Flag.Interrupt) ? "no interrupt can end that" : "interrupts are off";
    return `The guest ${state}, and ${reason}. "why" tells how it came to that.`;
  }
  const { ending } = stop;
  if (ending.outcome === "unsupported") return `The guest needs what is not modelled: ${ending.what}.`;
  const how = ending.outcome === "exit" ? `exited with code ${ending.value}` : "switched the machine off";
  return `The guest has ${how}. You can still look around, and go back.`;
}
