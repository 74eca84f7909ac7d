// Int 13h: disks by cylinder, head and sector, by the LBA extensions (EDD 1.1), and El Torito's status call.
import { viewOf } from "../../common/elf.ts";
import { MiB } from "../../common/sizes.ts";
import { Seg } from "../../cpu/registers.ts";
import { loadRealSegment } from "../../cpu/segments.ts";
import { capacity, type Geometry } from "../../devices/geometry.ts";
import { Packer } from "../packer.ts";
import type { Bios } from "./bios.ts";
import { AH, AL, BL, BX, type Call, CH, CL, CX, DH, DI, DL, DX, linear, type Service, SI, select } from "./call.ts";
import { Bda, type Field } from "./data-area.ts";
import {
  cdBootEntry,
  type Drive,
  DriveNumber,
  findDrive,
  firstTrackLength,
  floppies,
  hardDisks,
  logicalGeometry,
} from "./drives.ts";
import { ROM_SEGMENT, Rom } from "./rom.ts";

enum Status {
  Success = 0x00,
  BadRequest = 0x01,
  WriteProtected = 0x03,
  SectorNotFound = 0x04,
  ReadError = 0x10,
  NotReady = 0x80,
  WriteFault = 0xcc,
}

type Operation = "read" | "write" | "verify";

/** Offsets in the disk address packet of the extended functions. */
const Packet = { Count: 2, Offset: 4, Segment: 6, Sector: 8, Size: 16 } as const;
const LARGEST_TRANSFER = MiB;

function statusField(call: Call): Field {
  return call.get(DL) < DriveNumber.FirstHardDisk ? Bda.FloppyStatus : Bda.DiskStatus;
}

function finish(call: Call, bios: Bios, status: Status, field = statusField(call)): void {
  bios.data.set(field, status);
  call.finish(status);
}

/** A function that needs the drive named in DL, and ends with a status. */
function onDrive(work: (call: Call, drive: Drive, bios: Bios) => Status): Service {
  return (call, bios) => {
    const field = statusField(call);
    const drive = findDrive(bios, call.get(DL));
    const absent = field === Bda.FloppyStatus ? Status.NotReady : Status.BadRequest;
    finish(call, bios, drive ? work(call, drive, bios) : absent, field);
  };
}

interface Transfer {
  readonly operation: Operation;
  readonly sector: number;
  readonly count: number;
  readonly address: number;
}

function transfer(call: Call, drive: Drive, bios: Bios, { operation, sector, count, address }: Transfer): Status {
  const length = count * drive.sectorSize;
  if (length > LARGEST_TRANSFER) return Status.BadRequest;
  if (sector + count > drive.sectors) return Status.SectorNotFound;
  if (operation === "write") {
    const isCd = drive.name === bios.cdrom?.name;
    if (isCd) return Status.WriteProtected;
    if (!drive.write(sector, bios.memory.readBytes(address, length))) return Status.WriteFault;
    // The BIOS has no flush function, so a write that has returned must be safe.
    drive.flush();
    return Status.Success;
  }
  const bytes = drive.read(sector, count);
  if (!bytes) return Status.ReadError;
  if (operation === "read") {
    bios.memory.writeBytes(address, bytes);
    bios.loads.emit({ address, length, source: { drive: drive.name, sector }, caller: call.caller });
  }
  return Status.Success;
}

/** A transfer may run on over tracks and cylinders. */
function byChs(operation: Operation): Service {
  return onDrive((call, drive, bios) => {
    const count = call.get(AL);
    const cylinder = call.get(CH) | ((call.get(CL) & 0xc0) << 2);
    const head = call.get(DH);
    const sectorInTrack = call.get(CL) & 0x3f;
    const { heads, sectorsPerTrack } = logicalGeometry(drive);
    call.set(AL, 0);
    if (count === 0 || sectorInTrack === 0 || drive.kind === "cdrom") return Status.BadRequest;
    const trackLength = cylinder === 0 && head === 0 ? firstTrackLength(bios, drive) : sectorsPerTrack;
    if (head >= heads || sectorInTrack > trackLength) return Status.SectorNotFound;
    const sector = (cylinder * heads + head) * sectorsPerTrack + sectorInTrack - 1;
    const status = transfer(call, drive, bios, { operation, sector, count, address: call.pointer(Seg.ES, BX) });
    if (status === Status.Success) call.set(AL, count);
    return status;
  });
}

function byPacket(operation: Operation): Service {
  return onDrive((call, drive, bios) => {
    const at = call.pointer(Seg.DS, SI);
    const packet = viewOf(bios.memory.readBytes(at, Packet.Size));
    const count = packet.getUint16(Packet.Count, true);
    const sector = Number(packet.getBigUint64(Packet.Sector, true));
    const address = linear(packet.getUint16(Packet.Segment, true), packet.getUint16(Packet.Offset, true));
    const status = count === 0 ? Status.Success : transfer(call, drive, bios, { operation, sector, count, address });
    if (status !== Status.Success) bios.memory.write(at + Packet.Count, 2, 0);
    return status;
  });
}

function getParameters(call: Call, drive: Drive, bios: Bios): Status {
  if (drive.kind === "cdrom") return Status.BadRequest;
  const { cylinders, heads, sectorsPerTrack } = logicalGeometry(drive);
  call.set(AL, 0);
  call.set(CH, cylinders - 1);
  call.set(CL, (((cylinders - 1) >> 2) & 0xc0) | sectorsPerTrack);
  call.set(DH, heads - 1);
  call.set(DL, (drive.kind === "floppy" ? floppies(bios) : hardDisks(bios)).length);
  if (drive.kind === "floppy") {
    call.set(BX, 0);
    call.set(BL, floppyDriveType(drive.geometry));
    call.set(DI, Rom.FloppyParameters);
    loadRealSegment(bios.cpu, Seg.ES, ROM_SEGMENT);
  }
  return Status.Success;
}

function floppyDriveType({ cylinders, sectorsPerTrack }: Geometry): number {
  const Type = { K360: 1, K1200: 2, K720: 3, K1440: 4, K2880: 5 } as const;
  if (cylinders === 40) return Type.K360;
  return { 9: Type.K720, 15: Type.K1200, 36: Type.K2880 }[sectorsPerTrack] ?? Type.K1440;
}

function getType(call: Call, bios: Bios): void {
  const Type = { Absent: 0, Floppy: 1, HardDisk: 3 } as const;
  const drive = findDrive(bios, call.get(DL));
  call.setCarry(false);
  call.set(AH, drive?.kind === "hard-disk" ? Type.HardDisk : drive?.kind === "floppy" ? Type.Floppy : Type.Absent);
  if (drive?.kind !== "hard-disk") return;
  const sectors = capacity(logicalGeometry(drive));
  call.set(CX, sectors >>> 16);
  call.set(DX, sectors);
}

function checkExtensions(call: Call, bios: Bios): void {
  const EDD_1_1 = 0x21;
  const HAS_PACKET_ACCESS = 1;
  const isPresent = findDrive(bios, call.get(DL)) !== undefined && call.get(BX) === 0x55aa;
  finish(call, bios, isPresent ? Status.Success : Status.BadRequest);
  if (!isPresent) return;
  call.set(AH, EDD_1_1);
  call.set(BX, 0xaa55);
  call.set(CX, HAS_PACKET_ACCESS);
}

function getExtendedParameters(call: Call, drive: Drive, { memory }: Bios): Status {
  const Size = { Basic: 26, WithTable: 30 } as const;
  const Is = { GeometryValid: 0x02, Removable: 0x04 } as const;
  const NO_TABLE = 0xffff_ffff;
  const buffer = call.pointer(Seg.DS, SI);
  const room = memory.read(buffer, 2);
  if (room < Size.Basic) return Status.BadRequest;
  const size = room < Size.WithTable ? Size.Basic : Size.WithTable;
  const { cylinders, heads, sectorsPerTrack } = drive.geometry;
  const result = new Packer()
    .u16(size, drive.kind === "cdrom" ? Is.Removable : Is.GeometryValid)
    .u32(cylinders, heads, sectorsPerTrack)
    .u64(drive.sectors)
    .u16(drive.sectorSize)
    .u32(NO_TABLE);
  memory.writeBytes(buffer, result.build().subarray(0, size));
  return Status.Success;
}

/** Fills in El Torito's specification packet, from which a loader learns that it came from a CD. */
function getEmulationStatus(call: Call, bios: Bios): void {
  const PACKET_SIZE = 0x13;
  const ANY_DRIVE = 0x7f;
  const entry = cdBootEntry(bios);
  const number = entry?.floppy ? DriveNumber.FirstFloppy : DriveNumber.Cdrom;
  const isBootDrive = entry !== undefined && [number, ANY_DRIVE].includes(call.get(DL));
  finish(call, bios, isBootDrive ? Status.Success : Status.BadRequest);
  if (!isBootDrive) return;
  const packet = new Packer()
    .u8(PACKET_SIZE, entry.mediaType, number, 0)
    .u32(entry.sector)
    .u16(0, 0, entry.loadSegment, entry.count);
  if (entry.floppy) packet.u8(entry.floppy.cylinders - 1, entry.floppy.sectorsPerTrack, entry.floppy.heads - 1);
  bios.memory.writeBytes(call.pointer(Seg.DS, SI), packet.padTo(PACKET_SIZE).build());
}

/** Resetting, seeking and recalibrating: a drive with no moving parts only has to be there. */
const ready = onDrive(() => Status.Success);
const refuse: Service = (call, bios) => finish(call, bios, Status.BadRequest);

export const disk: Service = select(
  AH,
  {
    0x00: (call, bios) => finish(call, bios, Status.Success),
    0x01: (call, bios) => call.finish(bios.data.get(statusField(call))),
    0x02: byChs("read"),
    0x03: byChs("write"),
    0x04: byChs("verify"),
    0x08: onDrive(getParameters),
    0x0c: ready,
    0x0d: ready,
    0x10: ready,
    0x11: ready,
    0x15: getType,
    0x16: ready,
    0x41: checkExtensions,
    0x42: byPacket("read"),
    0x43: byPacket("write"),
    0x44: byPacket("verify"),
    0x47: ready,
    0x48: onDrive(getExtendedParameters),
    0x4b: select(AL, { 0x01: getEmulationStatus }, refuse),
  },
  refuse,
);
