import { all } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Seg } from "../cpu/registers.ts";
import type { Machine } from "../machine/machine.ts";
import type { Site } from "./points.ts";

/** Calls the listener before the instruction at a site. Returns the function that stops it. */
export function breakAtSite(machine: Machine, site: Site, listener: () => void): () => void {
  const { cpu } = machine;
  const { address, space } = site;
  const notify = (): void => {
    if (isAtSite(cpu, site)) listener();
  };
  if (space !== "code-segment") {
    return machine.breakAt(space === "linear" ? { linear: address } : { physical: address }, notify);
  }
  const byBase = new Map<number, () => void>();
  const follow = (): void => {
    const base = cpu.cs.base >>> 0;
    if (!byBase.has(base)) byBase.set(base, machine.breakAt({ linear: (base + address) >>> 0 }, notify));
  };
  follow();
  const { segmentLoad, interrupt, interruptReturn } = cpu.events;
  const following = [
    segmentLoad.on((index) => index === Seg.CS && follow()),
    interrupt.on(follow),
    interruptReturn.on(follow),
  ];
  return () => all(...following, ...byBase.values())();
}

export function isAtSite(cpu: Cpu, { address, space, isMeant }: Site): boolean {
  const linear = cpu.instructionAddress;
  const here = space === "linear" ? linear : space === "physical" ? cpu.mmu.peekPhysical(linear) : cpu.eip;
  // In a segment at 0, the offset is the linear address, which is a site of its own.
  return here === address && (space !== "code-segment" || cpu.cs.base !== 0) && isMeant?.() !== false;
}
