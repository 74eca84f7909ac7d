// An ATAPI CD-ROM drive: SCSI commands, sent as packets through the data port.
import { Unsupported } from "../../common/errors.ts";
import { CD_SECTOR_SIZE, type Disk } from "../disk.ts";
import { type Completion, Drive, ErrorBit, IDLE, NO_DATA } from "./drive.ts";
import { identifyCdRom } from "./identify.ts";

const Command = { DeviceReset: 0x08, Packet: 0xa0, IdentifyPacket: 0xa1, SetFeatures: 0xef } as const;
const Operation = {
  TestUnitReady: 0x00,
  RequestSense: 0x03,
  Inquiry: 0x12,
  StartStop: 0x1b,
  PreventRemoval: 0x1e,
  ReadCapacity: 0x25,
  Read10: 0x28,
  Seek: 0x2b,
  ReadToc: 0x43,
  Read12: 0xa8,
} as const;
/** During a packet command, the count register says what the drive wants next. */
const Reason = { Packet: 0b01, DataToHost: 0b10, Finished: 0b11 } as const;
const SIGNATURE = { count: 1, lbaLow: 1, lbaMid: 0x14, lbaHigh: 0xeb } as const;
const FEATURE_DMA = 0x01;
const PACKET_SIZE = 12;
const LARGEST_BLOCK = 0xfffe;

interface Sense {
  readonly key: number;
  readonly code: number;
}

const NO_SENSE: Sense = { key: 0, code: 0 };
const UNREADABLE: Sense = { key: 3, code: 0x11 };
const UNKNOWN_OPERATION: Sense = { key: 5, code: 0x20 };
const OUT_OF_RANGE: Sense = { key: 5, code: 0x21 };

interface Own {
  inPacketCommand: boolean;
  /** The most bytes that the host takes for one interrupt. */
  byteLimit: number;
  /** The reply goes on with these bytes, and then with these sectors. */
  unsent: Uint8Array;
  sector: number;
  sectorsLeft: number;
  sense: Sense;
}

const AT_REST: Own = {
  inPacketCommand: false,
  byteLimit: LARGEST_BLOCK,
  unsent: NO_DATA,
  sector: 0,
  sectorsLeft: 0,
  sense: NO_SENSE,
};

function bigEndian(value: number): number[] {
  return [value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff];
}

/** A removable CD-ROM, and its maker, model and revision. */
function inquiryData(): number[] {
  const names = [..."FAULTLN CD-ROM          1.0 "].map((character) => character.charCodeAt(0));
  return [0x05, 0x80, 0x00, 0x21, 3 + names.length, 0, 0, 0, ...names];
}

function senseData({ key, code }: Sense): number[] {
  return [0x70, 0, key, 0, 0, 0, 0, 10, 0, 0, 0, 0, code, 0, 0, 0, 0, 0];
}

/** One data track and the lead-out. As a time, an address counts 75 sectors a second, from two seconds in. */
function tableOfContents(sectors: number, asTime: boolean): number[] {
  const time = (frames: number): number[] => [0, Math.floor(frames / 4500), Math.floor(frames / 75) % 60, frames % 75];
  const track = (id: number, at: number): number[] => [0, 0x14, id, 0, ...(asTime ? time(at + 150) : bigEndian(at))];
  return [0, 18, 1, 1, ...track(1, 0), ...track(0xaa, sectors)];
}

export class CdRom extends Drive<Own> {
  constructor(
    private readonly disk: Disk,
    complete: Completion,
  ) {
    super({ ...AT_REST }, complete);
  }

  execute(command: number): void {
    this.registers.error = 0;
    this.own = { ...AT_REST, sense: this.own.sense };
    if (command === Command.Packet) this.requestPacket();
    else if (command === Command.IdentifyPacket) this.offer(identifyCdRom(this.disk));
    else if (command === Command.DeviceReset) this.reset();
    else if (command === Command.SetFeatures) this.succeed();
    else {
      // Drivers find a packet device by the signature that it leaves as it refuses IDENTIFY DEVICE.
      Object.assign(this.registers, SIGNATURE);
      this.fail(ErrorBit.Aborted);
    }
  }

  blockDone(): void {
    if (!this.block.toHost) this.executePacket(new DataView(this.block.bytes.buffer));
    else if (this.own.inPacketCommand) this.continueReply();
    else this.rest(IDLE);
  }

  override reset(): void {
    super.reset();
    Object.assign(this.registers, SIGNATURE, { status: 0 });
    this.own = { ...AT_REST };
  }

  private requestPacket(): void {
    const { registers, own } = this;
    if (registers.features & FEATURE_DMA) throw new Unsupported("an ATAPI transfer by DMA");
    own.inPacketCommand = true;
    own.byteLimit = ((registers.lbaHigh << 8) | (registers.lbaMid & 0xff)) & LARGEST_BLOCK || LARGEST_BLOCK;
    registers.count = Reason.Packet;
    this.request(PACKET_SIZE);
  }

  private executePacket(packet: DataView): void {
    const { sense } = this.own;
    this.own.sense = NO_SENSE;
    switch (packet.getUint8(0)) {
      case Operation.TestUnitReady:
      case Operation.StartStop:
      case Operation.PreventRemoval:
      case Operation.Seek:
        this.reply([]);
        break;
      case Operation.RequestSense:
        this.reply(senseData(sense), packet.getUint8(4));
        break;
      case Operation.Inquiry:
        this.reply(inquiryData(), packet.getUint8(4));
        break;
      case Operation.ReadCapacity:
        this.reply([...bigEndian(this.disk.sectors - 1), ...bigEndian(CD_SECTOR_SIZE)]);
        break;
      case Operation.ReadToc:
        this.reply(tableOfContents(this.disk.sectors, (packet.getUint8(1) & 2) !== 0), packet.getUint16(7));
        break;
      case Operation.Read10:
        this.read(packet.getUint32(2), packet.getUint16(7));
        break;
      case Operation.Read12:
        this.read(packet.getUint32(2), packet.getUint32(6));
        break;
      default:
        this.checkCondition(UNKNOWN_OPERATION);
    }
  }

  private reply(bytes: readonly number[], room = bytes.length): void {
    this.own.unsent = Uint8Array.from(bytes.slice(0, room));
    this.continueReply();
  }

  private read(sector: number, count: number): void {
    this.own.sector = sector;
    this.own.sectorsLeft = count;
    if (this.disk.contains(sector, count)) this.continueReply();
    else this.checkCondition(OUT_OF_RANGE);
  }

  private continueReply(): void {
    const { own, registers } = this;
    if (own.unsent.length === 0 && own.sectorsLeft > 0 && !this.fetchSectors()) {
      this.checkCondition(UNREADABLE);
      return;
    }
    const bytes = own.unsent.subarray(0, own.byteLimit);
    own.unsent = own.unsent.subarray(bytes.length);
    registers.count = bytes.length > 0 ? Reason.DataToHost : Reason.Finished;
    registers.lbaMid = bytes.length & 0xff;
    registers.lbaHigh = bytes.length >> 8;
    if (bytes.length > 0) this.offer(bytes);
    else this.succeed();
  }

  private fetchSectors(): boolean {
    const { own } = this;
    const count = Math.min(own.sectorsLeft, Math.floor(own.byteLimit / CD_SECTOR_SIZE) || 1);
    own.unsent = this.disk.read(own.sector, count) ?? NO_DATA;
    own.sector += count;
    own.sectorsLeft -= count;
    return own.unsent.length > 0;
  }

  private checkCondition(sense: Sense): void {
    this.own.sense = sense;
    this.registers.count = Reason.Finished;
    this.fail(sense.key << 4);
  }
}
