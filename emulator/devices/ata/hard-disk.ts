// The commands of an ATA hard disk, by programmed I/O.
import { Unsupported } from "../../common/errors.ts";
import { type Disk, SECTOR_SIZE } from "../disk.ts";
import type { Geometry } from "../geometry.ts";
import { type Completion, Drive, ErrorBit, IDLE } from "./drive.ts";
import { identifyHardDisk, MOST_MULTIPLE } from "./identify.ts";

const Command = {
  Recalibrate: 0x10,
  ReadNativeMaxExt: 0x27,
  Seek: 0x70,
  SetGeometry: 0x91,
  SetMultiple: 0xc6,
  StandbyImmediate: 0xe0,
  IdleImmediate: 0xe1,
  Standby: 0xe2,
  Idle: 0xe3,
  CheckPowerMode: 0xe5,
  Sleep: 0xe6,
  Flush: 0xe7,
  FlushExt: 0xea,
  Identify: 0xec,
  SetFeatures: 0xef,
  ReadNativeMax: 0xf8,
} as const;
const DMA_COMMANDS = [0x25, 0x35, 0xc8, 0xc9, 0xca, 0xcb];
const Device = { Head: 0x0f, Lba: 0x40 } as const;
const POWER_ACTIVE = 0xff;

interface TransferCommand {
  readonly action: "read" | "write" | "verify";
  readonly lba48?: true;
  readonly multiple?: true;
}

const TRANSFERS: Readonly<Record<number, TransferCommand | undefined>> = {
  0x20: { action: "read" },
  0x21: { action: "read" },
  0x24: { action: "read", lba48: true },
  0x29: { action: "read", lba48: true, multiple: true },
  0xc4: { action: "read", multiple: true },
  0x30: { action: "write" },
  0x31: { action: "write" },
  0x34: { action: "write", lba48: true },
  0x39: { action: "write", lba48: true, multiple: true },
  0xc5: { action: "write", multiple: true },
  0x40: { action: "verify" },
  0x41: { action: "verify" },
  0x42: { action: "verify", lba48: true },
};

interface Own {
  /** What CHS addresses mean. */
  geometry: Geometry;
  /** Sectors in a block of READ and WRITE MULTIPLE. */
  multiple: number;
  // The transfer in progress.
  lba48: boolean;
  sector: number;
  sectorsLeft: number;
  sectorsPerBlock: number;
}

function powerOnState({ geometry }: Disk): Own {
  return { geometry, multiple: MOST_MULTIPLE, lba48: false, sector: 0, sectorsLeft: 0, sectorsPerBlock: 1 };
}

export class HardDisk extends Drive<Own> {
  constructor(
    private readonly disk: Disk,
    complete: Completion,
  ) {
    super(powerOnState(disk), complete);
  }

  execute(command: number): void {
    if (DMA_COMMANDS.includes(command)) throw new Unsupported("an ATA transfer by DMA");
    this.registers.error = 0;
    this.own.sectorsLeft = 0;
    const transfer = TRANSFERS[command];
    if (transfer) this.startTransfer(transfer);
    else if (command === Command.Identify)
      this.offer(identifyHardDisk(this.disk, this.own.geometry, this.own.multiple));
    else if (this.control(command)) this.succeed();
    else this.fail(ErrorBit.Aborted);
  }

  /** A read ends in silence after its last block; a write interrupts after each. */
  blockDone(): void {
    if (!this.block.toHost) this.writeBlock();
    else if (this.own.sectorsLeft > 0) this.readBlock();
    else this.rest(IDLE);
  }

  override reset(): void {
    super.reset();
    this.own = powerOnState(this.disk);
  }

  /** The commands that move no data. False if the drive refuses. */
  private control(command: number): boolean {
    const count = this.registers.count & 0xff;
    switch (command) {
      case Command.Flush:
      case Command.FlushExt:
        this.disk.flush();
        return true;
      case Command.SetMultiple:
        if (count > MOST_MULTIPLE || count & (count - 1)) return false;
        this.own.multiple = count;
        return true;
      case Command.SetGeometry:
        return this.setGeometry((this.registers.device & Device.Head) + 1, count);
      case Command.CheckPowerMode:
        this.registers.count = POWER_ACTIVE;
        return true;
      case Command.ReadNativeMax:
      case Command.ReadNativeMaxExt:
        this.own.lba48 = command === Command.ReadNativeMaxExt;
        this.showAddress(Math.min(this.disk.sectors, this.own.lba48 ? Infinity : 2 ** 28) - 1);
        return true;
      case Command.Recalibrate:
      case Command.Seek:
      case Command.SetFeatures:
      case Command.StandbyImmediate:
      case Command.IdleImmediate:
      case Command.Standby:
      case Command.Idle:
      case Command.Sleep:
        return true;
      default:
        return false;
    }
  }

  private setGeometry(heads: number, sectorsPerTrack: number): boolean {
    if (sectorsPerTrack === 0) return false;
    const cylinders = Math.min(Math.floor(this.disk.sectors / (heads * sectorsPerTrack)), 0xffff);
    this.own.geometry = { cylinders, heads, sectorsPerTrack };
    return true;
  }

  private startTransfer({ action, lba48, multiple }: TransferCommand): void {
    const { own } = this;
    const countMask = lba48 ? 0xffff : 0xff;
    own.lba48 = lba48 ?? false;
    own.sector = this.address();
    own.sectorsLeft = this.registers.count & countMask || countMask + 1;
    own.sectorsPerBlock = multiple ? own.multiple : 1;
    if (own.sectorsPerBlock === 0) this.fail(ErrorBit.Aborted);
    else if (action === "write") this.request(this.sectorsInBlock * SECTOR_SIZE);
    else if (action === "read") this.readBlock();
    else if (this.disk.contains(own.sector, own.sectorsLeft)) this.succeed();
    else this.fail(ErrorBit.NoSuchSector);
  }

  private get sectorsInBlock(): number {
    return Math.min(this.own.sectorsPerBlock, this.own.sectorsLeft);
  }

  private readBlock(): void {
    const bytes = this.disk.read(this.own.sector, this.sectorsInBlock);
    if (!bytes) {
      this.failBlock(ErrorBit.Uncorrectable);
      return;
    }
    this.advance();
    this.offer(bytes);
  }

  private writeBlock(): void {
    if (!this.disk.write(this.own.sector, this.block.bytes)) {
      this.failBlock(ErrorBit.Aborted);
      return;
    }
    this.advance();
    if (this.own.sectorsLeft > 0) this.request(this.sectorsInBlock * SECTOR_SIZE);
    else this.rest(IDLE);
    this.complete();
  }

  private failBlock(mediumError: number): void {
    const { sector } = this.own;
    if (sector >= 0) this.showAddress(sector);
    this.fail(this.disk.contains(sector, this.sectorsInBlock) ? mediumError : ErrorBit.NoSuchSector);
  }

  /** The task file follows the transfer: the last sector moved, and how many remain. */
  private advance(): void {
    const { own, sectorsInBlock } = this;
    own.sector += sectorsInBlock;
    own.sectorsLeft -= sectorsInBlock;
    this.showAddress(own.sector - 1);
    this.registers.count = own.sectorsLeft;
  }

  /** The sector that the task file names, or -1 for a head or a sector number that no track has. */
  private address(): number {
    const { lbaLow, lbaMid, lbaHigh, device } = this.registers;
    const low24 = (lbaLow & 0xff) | ((lbaMid & 0xff) << 8) | ((lbaHigh & 0xff) << 16);
    if (this.own.lba48) return low24 + ((lbaLow >> 8) | (lbaMid & 0xff00) | ((lbaHigh & 0xff00) << 8)) * 2 ** 24;
    const head = device & Device.Head;
    if (device & Device.Lba) return low24 + head * 2 ** 24;
    const { heads, sectorsPerTrack } = this.own.geometry;
    const sector = low24 & 0xff;
    if (head >= heads || sector < 1 || sector > sectorsPerTrack) return -1;
    return ((low24 >> 8) * heads + head) * sectorsPerTrack + sector - 1;
  }

  private showAddress(sector: number): void {
    const { registers } = this;
    const { lba48, geometry } = this.own;
    const isLba = lba48 || registers.device & Device.Lba;
    const track = Math.floor(sector / geometry.sectorsPerTrack);
    const cylinder = Math.floor(track / geometry.heads);
    const low24 = isLba ? sector % 2 ** 24 : (cylinder << 8) | ((sector % geometry.sectorsPerTrack) + 1);
    const upper = isLba ? Math.floor(sector / 2 ** 24) : track % geometry.heads;
    const pair = (shift: number): number => ((low24 >> shift) & 0xff) | (lba48 ? ((upper >> shift) & 0xff) << 8 : 0);
    registers.lbaLow = pair(0);
    registers.lbaMid = pair(8);
    registers.lbaHigh = pair(16);
    if (!lba48) registers.device = (registers.device & ~Device.Head) | (upper & Device.Head);
  }
}
