// The 8259 interrupt controllers: where their IRQs land, and why one never arrives.
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { all } from "../../common/signal.ts";
import { EXCEPTION_NAMES } from "../../cpu/fault.ts";
import { Flag } from "../../cpu/flags.ts";
import { SECOND } from "../../devices/crystal.ts";
import type { PicName } from "../../devices/pic.ts";
import { CASCADE } from "../../devices/pic.ts";
import type { Board } from "../../machine/board.ts";
import { isEmptyLoop } from "../../machine/idle/empty-loop.ts";
import { WaitObserver } from "../../machine/idle/wait-observer.ts";
import { FIRST_FREE_VECTOR } from "../constants.ts";
import type { Draft, Review } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { hasLoadedIdt } from "../operands.ts";
import { lastEnabling, setUpEnabling } from "./gates.ts";

const CASCADE_BIT = 1 << CASCADE;
const INPUTS = 8;
const IRQS = Array.from({ length: 2 * INPUTS }, (_, irq) => irq).filter((irq) => irq !== CASCADE);
const DEVICES: Readonly<Record<number, string>> = {
  0: "the timer",
  1: "the keyboard",
  4: "COM1",
  8: "the real-time clock",
  12: "the mouse",
  14: "the disk",
  15: "the second disk channel",
};
/** The slave's mask after initialisation, and as the BIOS leaves it. */
const UNCHOSEN_MASKS = [0x00, 0x8e];
/** How long an IRQ must be held up before anyone waiting for it counts as stuck. */
const PATIENCE = SECOND;
/** An empty loop waits for nothing in particular, and gets far longer. */
const PATIENCE_WITH_IDLING = 60 * SECOND;
const LONGEST_HANDLER = SECOND / 10;

function nameOf(irq: number): string {
  return irq in DEVICES ? `IRQ ${irq} (${DEVICES[irq]})` : `IRQ ${irq}`;
}

export function watchPic(journal: Journal): void {
  const { machine, cpu } = journal;
  const collided = journal.mark();
  journal.between(undefined, collided, () =>
    machine.board.pic.acknowledged.on(
      journal.live(({ irq, vector }) => {
        if (vector >= FIRST_FREE_VECTOR || cpu.mode !== "protected" || !cpu.flags.has(Flag.Interrupt)) return;
        if (!hasLoadedIdt(cpu) || cpu.system.idt.limit === 0) return;
        journal.suspect("pic-not-remapped", (inquiry, time) => notRemapped(inquiry, time, irq, vector));
        collided.reach();
      }),
    ),
  );
  watchHeldUpIrqs(journal);
}

function notRemapped(inquiry: Inquiry, time: number, irq: number, vector: number): Draft {
  const { machine, situation } = inquiry;
  inquiry.goto(inquiry.present);
  const { master, slave } = machine.board.pic.inspect();
  const isUnanswered = ((master.inService | (slave.inService << INPUTS)) & (1 << irq)) !== 0;
  const exception = EXCEPTION_NAMES[vector];
  return {
    id: "pic-not-remapped",
    severity:
      isUnanswered ||
      (situation.crash?.troubles[0].time ?? Number.POSITIVE_INFINITY) < time + machine.clock.ticks(LONGEST_HANDLER)
        ? "fatal"
        : "harmful",
    culprit: setUpEnabling(inquiry, time),
    message: "interrupts are switched on while the PIC still uses the processor's own vectors",
    details: [
      `${nameOf(irq)} arrived as vector ${vector}, which in protected mode ` +
        `${exception ? `means ${exception[0]} (${exception[1]})` : "is reserved for exceptions"}. ` +
        "The BIOS leaves IRQs 0 to 7 on vectors 8 to 15, so a handler cannot tell them from exceptions.",
    ],
    help: "before STI, initialise both PICs with vectors from 0x20 and 0x28 on, or mask all their IRQs.",
  };
}

/** The IRQs that are unmasked and wanted, now or shortly, and that the PICs would not pass on. */
function heldUpIrqs(board: Board): number[] {
  const { pic, pit, cmos, ata, keyboard, serial } = board;
  const isComing: Record<number, boolean> = {
    0: pit.willInterrupt,
    1: keyboard.queued > 0,
    4: serial.willInterrupt,
    8: cmos.willInterrupt,
    14: ata[0].willInterrupt,
    15: ata[1].willInterrupt,
  };
  const refused = IRQS.filter((irq) => (pic.isRequested(irq) || isComing[irq]) && !pic.wouldInterrupt(irq));
  if (refused.length === 0) return [];
  const { master, slave } = pic.inspect();
  return refused.filter((irq) => !((master.mask | (slave.mask << INPUTS)) & (1 << irq)));
}

/** Ends a wait for an IRQ that is held up for good, while the timer keeps the machine from falling idle. */
function watchHeldUpIrqs(journal: Journal): void {
  const { machine, cpu } = journal;
  const [patience, patienceWithIdling] = [machine.clock.ticks(PATIENCE), machine.clock.ticks(PATIENCE_WITH_IDLING)];
  let held: { readonly since: number; nextTry: number } | undefined;
  let observer: WaitObserver | undefined;
  const forget = (): void => {
    observer?.stop();
    observer = undefined;
    held = undefined;
  };
  journal.keep(forget);
  journal.keep(machine.onRestore.on(() => observer?.stop()));
  journal.rewound.on(forget);
  journal.atEachLook(() => {
    const { now, board } = machine;
    if (now < patience / 2 || (!held && !cpu.flags.has(Flag.Interrupt))) return false;
    if (heldUpIrqs(board).length === 0) {
      forget();
      return false;
    }
    held ??= { since: now, nextTry: now + patience };
    if (!cpu.flags.has(Flag.Interrupt)) return false;
    if (observer?.verdict === "in vain") return !isEmptyLoop(cpu) || now - held.since > patienceWithIdling;
    if (now < held.nextTry || (observer && !observer.verdict)) return false;
    observer = new WaitObserver(machine);
    held.nextTry = 2 * now - held.since;
    return false;
  });
}

/** Whether the guest is worse off for an IRQ that does not come. */
function missesInterrupts({ cpu, situation }: Inquiry): boolean {
  if (situation.crash) return false;
  return situation.state === "idle"
    ? cpu.flags.has(Flag.Interrupt)
    : situation.state === "running" || situation.hasFailed;
}

export const reviewCascade: Review = (inquiry) => {
  const { machine, present, situation } = inquiry;
  const { pic } = machine.board;
  if (!missesInterrupts(inquiry)) return undefined;
  const heldUp = (): number | undefined =>
    heldUpIrqs(machine.board).find((irq) => irq >= INPUTS && pic.inspect().master.mask & CASCADE_BIT);
  const irq = heldUp();
  if (irq === undefined) return undefined;
  if (situation.state === "running") {
    inquiry.goto(present - machine.clock.ticks(LONGEST_HANDLER));
    if (heldUp() !== irq) return undefined;
  }
  const maskWrites =
    (wanted: PicName): Subscription<number> =>
    (found) =>
      pic.maskWritten.on(({ chip, mask }) => chip === wanted && found(mask));
  const write = inquiry.findLast(maskWrites("master"), present);
  // The BIOS leaves some of the slave's IRQs unmasked, which says nothing of what the guest wants.
  const slaveSetUps: Subscription<number> = (found) =>
    all(
      maskWrites("slave")(found),
      pic.initialised.on(({ chip }) => chip === "slave" && found(0)),
    );
  if (!write || !inquiry.findLast(slaveSetUps, present)) return undefined;
  inquiry.goto(present);
  const isChosen = !UNCHOSEN_MASKS.includes(pic.inspect().slave.mask);
  return {
    id: "cascade-masked",
    severity: situation.state !== "running" && (isChosen || situation.hasFailed) ? "fatal" : "harmful",
    culprit: write.time,
    message: `${nameOf(irq)} can never arrive, because this mask blocks IRQ 2`,
    details: [
      `IRQ ${irq} is pending and unmasked on the slave PIC. But the slave reaches the processor through the master's ` +
        `IRQ 2, and the master's mask is ${hex(write.value, 2)}.`,
    ],
    help: `clear bit 2 of the master's mask whenever you use IRQs 8 to 15: write ${hex(write.value & ~CASCADE_BIT, 2)} to port 0x21.`,
  };
};

export const reviewEoi: Review = (inquiry) => {
  const { cpu, machine, present, situation } = inquiry;
  const { pic } = machine.board;
  if (!missesInterrupts(inquiry)) return undefined;
  const { master, slave } = pic.inspect();
  const inService = master.inService | (slave.inService << INPUTS);
  const isKeyboardDeaf = !(master.mask & 2) && !pic.wouldInterrupt(1);
  const isFelt =
    heldUpIrqs(machine.board).length > 0 || isKeyboardDeaf || (situation.state === "idle" && situation.hasFailed);
  if (inService === 0 || !isFelt) return undefined;
  const isUnanswered = (irq: number): boolean => (inService & ((1 << irq) | (irq >= INPUTS ? CASCADE_BIT : 0))) !== 0;
  const last = inquiry.findLast<number>(
    (found) => pic.acknowledged.on(({ irq, spurious }) => !spurious && isUnanswered(irq) && found(irq)),
    present,
  );
  if (!last) return undefined;
  const end = inquiry.findFirst(
    handlerEnds(inquiry),
    last.time,
    last.time + machine.clock.ticks(LONGEST_HANDLER),
  )?.time;
  inquiry.goto(present);
  const isOverdue = situation.state === "idle" || present - last.time > machine.clock.ticks(LONGEST_HANDLER);
  if (end === undefined && !(isOverdue && cpu.flags.has(Flag.Interrupt))) return undefined;
  if (situation.state === "running" && !isOverdue) return undefined;

  const irq = last.value;
  const owed = [slave.inService && irq >= INPUTS ? "the slave PIC" : "", master.inService ? "the master PIC" : ""];
  const enabling = end === undefined ? lastEnabling(inquiry, present) : undefined;
  return {
    id: "missing-eoi",
    severity: situation.state === "running" ? "harmful" : "fatal",
    culprit: end ?? Math.max(enabling ?? 0, last.time + 1),
    message: `the handler of ${nameOf(irq)} ${end === undefined ? "goes on to other work" : "returns"} without an end-of-interrupt`,
    details: [
      `IRQ ${irq} is still in service on ${owed.filter(Boolean).join(" and ")}, so neither it nor any IRQ of lower priority can arrive again.`,
    ],
    help: `write 0x20 to ${irq >= INPUTS ? "port 0xa0 and then to port 0x20" : "port 0x20"} before the handler returns or switches tasks.`,
  };
};

/** A search, begun as an interrupt is taken, for the IRET that ends its handler. */
function handlerEnds({ cpu }: Inquiry): Subscription {
  return (found) => {
    let depth = 0;
    return all(
      cpu.events.interrupt.on(() => depth++),
      cpu.events.interruptReturn.on(() => --depth === 0 && found()),
    );
  };
}
