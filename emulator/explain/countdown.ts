// A guest that seems stuck may be counting its tries, or watching a clock, and mean to give up or succeed in the end.
import type { Cpu } from "../cpu/cpu.ts";
import type { Instruction } from "../cpu/instruction.ts";
import { peekOperand } from "../cpu/peek.ts";
import type { Inquiry } from "./inquiry.ts";

const LONGEST_SAMPLE = 20_000;
/** A count that needs this many times as long again is taken for one that merely runs on, and wraps round. */
const MOST_PATIENCE = 10_000;

export interface Countdown {
  /** The linear address of the instruction that counts or compares. */
  readonly site: number;
  /** A time by which it will have run out. */
  readonly end: number;
}

/** Samples the time since a count thrice, for instructions whose two sides have drawn steadily closer. */
export function findCountdowns(inquiry: Inquiry, since: number): Countdown[] {
  const { present } = inquiry;
  const interval = Math.floor((present - since) / 4);
  const [first, second, third] = [2, 1, 0].map((back) => gapsBefore(inquiry, present - back * interval, interval));
  return [...third].flatMap(([site, gap]) => {
    const [early, middle] = [first.get(site) ?? 0, second.get(site) ?? 0];
    const [fall, lastFall] = [early - middle, middle - gap];
    const isSteady = Math.min(fall, lastFall) > 0 && Math.abs(fall - lastFall) <= 1 + fall / 4;
    const intervalsLeft = gap / Math.min(fall, lastFall);
    return isSteady && intervalsLeft < MOST_PATIENCE
      ? [{ site, end: present + 2 * (intervalsLeft + 1) * interval }]
      : [];
  });
}

/** The widest gap at each instruction. That of an inner loop, which starts afresh in every lap, stays the same. */
function gapsBefore(inquiry: Inquiry, time: number, interval: number): Map<number, number> {
  const gaps = new Map<number, number>();
  inquiry.replay(time - Math.min(interval, LONGEST_SAMPLE), time, () =>
    inquiry.cpu.events.step.on(({ linear, instruction }) => {
      const gap = gapOf(inquiry.cpu, instruction);
      if (gap > (gaps.get(linear) ?? 0)) gaps.set(linear, gap);
    }),
  );
  return gaps;
}

/** How far the instruction that is about to run is from a result of zero. */
function gapOf(cpu: Cpu, { form: { mnemonic }, destination, source }: Instruction): number {
  if (mnemonic === "dec") return peekOperand(cpu, destination);
  if (mnemonic !== "cmp" && mnemonic !== "sub") return 0;
  return Math.abs(peekOperand(cpu, destination) - peekOperand(cpu, source));
}
