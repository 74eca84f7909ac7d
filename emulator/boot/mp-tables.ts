// The tables that describe one processor and its I/O APIC, after Intel's MultiProcessor Specification 1.4.
import { IO_APIC_ADDRESS } from "../devices/io-apic.ts";
import { LOCAL_APIC_ADDRESS } from "../devices/local-apic.ts";
import { Packer } from "./packer.ts";

const REVISION = 4;
const POINTER_SIZE = 16;
const HEADER_SIZE = 44;
const Checksum = { InPointer: 10, InHeader: 7 } as const;
const Entry = { Processor: 0, Bus: 1, IoApic: 2, IoInterrupt: 3, LocalInterrupt: 4 } as const;
const Delivery = { Vectored: 0, Nmi: 1, External: 3 } as const;
const ENABLED = 1 << 0;
const BOOT_PROCESSOR = 1 << 1;
const CONFORMS_TO_BUS = 0;

const ISA_BUS = 0;
const PROCESSOR_ID = 0;
const ALL_PROCESSORS = 0xff;
const LOCAL_APIC_VERSION = 0x14;
const IO_APIC_ID = 1;
const IO_APIC_VERSION = 0x11;
const FAMILY_6 = 0x600;
const HAS_APIC = 1 << 9;
const TIMER_IRQ = 0;
const CASCADE_IRQ = 2;

/** The floating pointer, followed by the configuration table. `address` is where they will be. */
export function mpTables(address: number): Uint8Array {
  const pointer = new Packer()
    .text("_MP_")
    .u32(address + POINTER_SIZE)
    .u8(POINTER_SIZE / 16, REVISION)
    .padTo(POINTER_SIZE);
  return new Packer()
    .bytes(summed(pointer, Checksum.InPointer))
    .bytes(summed(configurationTable(), Checksum.InHeader))
    .build();
}

function configurationTable(): Packer {
  const irqs = Array.from({ length: 16 }, (_, irq) => irq).filter((irq) => irq !== CASCADE_IRQ);
  const entries = [
    new Packer()
      .u8(Entry.Processor, PROCESSOR_ID, LOCAL_APIC_VERSION, ENABLED | BOOT_PROCESSOR)
      .u32(FAMILY_6, HAS_APIC, 0, 0),
    new Packer().u8(Entry.Bus, ISA_BUS).text("ISA   "),
    new Packer().u8(Entry.IoApic, IO_APIC_ID, IO_APIC_VERSION, ENABLED).u32(IO_APIC_ADDRESS),
    // As on most boards, the timer takes the pin that the cascade leaves free.
    ...irqs.map((irq) =>
      wire(Entry.IoInterrupt, Delivery.Vectored, irq).u8(IO_APIC_ID, irq === TIMER_IRQ ? CASCADE_IRQ : irq),
    ),
    wire(Entry.LocalInterrupt, Delivery.External, 0).u8(PROCESSOR_ID, 0),
    wire(Entry.LocalInterrupt, Delivery.Nmi, 0).u8(ALL_PROCESSORS, 1),
  ];
  const body = entries.flatMap((entry) => [...entry.build()]);
  return new Packer()
    .text("PCMP")
    .u16(HEADER_SIZE + body.length)
    .u8(REVISION, 0)
    .text("FAULTLIN")
    .text("PC          ")
    .u32(0) // No OEM table, of no size.
    .u16(0, entries.length)
    .u32(LOCAL_APIC_ADDRESS)
    .padTo(HEADER_SIZE)
    .bytes(body);
}

/** An interrupt assignment, up to its destination. */
function wire(entry: number, delivery: number, irq: number): Packer {
  return new Packer().u8(entry, delivery).u16(CONFORMS_TO_BUS).u8(ISA_BUS, irq);
}

function summed(structure: Packer, checksumOffset: number): Uint8Array {
  const bytes = structure.build();
  bytes[checksumOffset] = -bytes.reduce((sum, byte) => sum + byte);
  return bytes;
}
