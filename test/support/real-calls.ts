// A record of the calls and interrupts that really happened, to hold backtraces against.
import { Kind } from "../../emulator/cpu/instruction.ts";
import { Reg } from "../../emulator/cpu/registers.ts";
import type { Run } from "../../emulator/explain/run.ts";
import { backtrace } from "../../emulator/symbols/backtrace.ts";
import type { Random } from "./random.ts";

interface Call {
  readonly kind: "call" | "interrupt";
  /** Where it goes on, and the physical address of the stack slot that says so. */
  readonly address: number;
  readonly slot: number;
  readonly outer: Call | undefined;
  /** The chain began with a return that no call had made, as a new thread's does. */
  readonly isPartial: boolean;
}

/** Follows every step. Each stack is known by its slots, so a return also finds its way after a switch of threads. */
function recordCalls({ machine: { cpu }, symbols }: Run) {
  const record = { innermost: undefined as Call | undefined, isPartial: false, isSwitching: false };
  const bySlot = new Map<number, Call>();
  const slotAt = (offset: number) => cpu.mmu.peekPhysical((cpu.registers[Reg.ESP] + offset) >>> 0) ?? -1;
  const enter = (kind: Call["kind"], address: number, slot: number) => {
    record.innermost = { kind, address, slot, outer: record.innermost, isPartial: record.isPartial };
    record.isSwitching = false;
    bySlot.set(slot, record.innermost);
  };
  // A record that starts late has to trust one backtrace.
  for (const { kind, address, esp, isGuess } of backtrace(cpu, symbols).slice(1).reverse()) {
    if (cpu.counter.now > 0 && kind === "call" && !isGuess) enter(kind, address, cpu.mmu.peekPhysical(esp - 4) ?? -1);
  }
  // An instruction takes effect only if it does not fault, which shows at the next event.
  let pending: (() => void) | undefined;
  const settle = () => {
    pending?.();
    pending = undefined;
  };
  cpu.events.exception.on(() => {
    pending = undefined;
  });
  cpu.events.interrupt.on(({ hasErrorCode }) => {
    settle();
    const slot = slotAt(hasErrorCode ? 4 : 0);
    enter("interrupt", cpu.memory.peekWord(slot) >>> 0, slot);
  });
  cpu.events.step.on(({ linear, instruction: { form, length, destination, source } }) => {
    settle();
    if (cpu.mode !== "protected") return;
    if (form.mnemonic === "call") {
      const slot = slotAt(-4);
      pending = () => enter("call", linear + length, slot < 0 ? slotAt(0) : slot);
    } else if (/^i?ret/.test(form.mnemonic)) {
      const slot = slotAt(0);
      const call = bySlot.get(slot);
      const isKnown = call?.address === cpu.memory.peekWord(slot) >>> 0;
      bySlot.delete(slot);
      pending = () =>
        Object.assign(record, {
          innermost: isKnown ? call.outer : undefined,
          isPartial: !isKnown || call.isPartial,
          isSwitching: false,
        });
    } else if (
      form.mnemonic === "mov" &&
      destination.kind === Kind.Register &&
      destination.value === Reg.ESP &&
      !(source.kind === Kind.Register && source.value === Reg.EBP)
    ) {
      // From here to the return, the code is between two threads. A fresh stack has no callers.
      pending = () => Object.assign(record, { innermost: undefined, isPartial: true, isSwitching: true });
    }
  });
  return () => {
    settle();
    if (record.isSwitching) return undefined;
    const calls: Call[] = [];
    for (let call = record.innermost; call; call = call.outer) {
      // A kernel may send an interrupted program elsewhere, as exec does.
      const address = call.kind === "interrupt" ? cpu.memory.peekWord(call.slot) >>> 0 : call.address;
      calls.push({ ...call, address });
      if (address !== call.address) return { calls, isPartial: true };
    }
    return { calls, isPartial: record.isPartial };
  };
}

/** Looks at random moments up to a count. Returns how many it saw, and each backtrace that was wrong or too short. */
export function checkBacktraces(run: Run, random: Random, moments: number, until: number) {
  const { machine, symbols } = run;
  const realCalls = recordCalls(run);
  const gap = (until - machine.now) / moments;
  const result = { moments: 0, frames: 0, wrong: [] as string[], short: [] as string[] };
  const name = ({ address, kind }) =>
    `${kind === "interrupt" ? "!" : ""}${symbols.symbolAt(address - 1)?.name}@${address.toString(16)}`;
  for (let isOver = false; !isOver; ) {
    isOver = machine.run(machine.now + 1 + random.below(Math.ceil(2 * gap))).kind !== "time" || machine.now >= until;
    const record = realCalls();
    if (!record || machine.cpu.mode !== "protected" || machine.ending) continue;
    const { calls, isPartial } = record;
    const [current, ...frames] = backtrace(machine.cpu, symbols, 64).filter(({ isGuess }) => !isGuess);
    result.moments++;
    result.frames += frames.length;
    const [seen, real] = [frames.map(name), calls.slice(0, 63).map(name)];
    // Past a partial record, only frames of another ring can be true: a forked child has its parent's.
    const checked = isPartial ? frames.findIndex(({ ring }, at) => at >= real.length && ring !== 0) : -1;
    const text = `at ${machine.now} in ${name(current)}: ${seen.join(" ")} / really ${real.join(" ")}`;
    if (seen.slice(0, checked < 0 ? undefined : checked).some((frame, at) => frame !== real[at]))
      result.wrong.push(text);
    else if (seen.length < real.length) result.short.push(text);
  }
  return result;
}
