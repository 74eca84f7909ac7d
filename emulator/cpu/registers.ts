/** The general registers, numbered as instructions encode them. With size 1, numbers 4 to 7 are AH, CH, DH and BH. */
export enum Reg {
  EAX,
  ECX,
  EDX,
  EBX,
  ESP,
  EBP,
  ESI,
  EDI,
  /** Always zero: the base or index of an address that has none. */
  None,
}

export const AH = 4;

export enum Seg {
  ES,
  CS,
  SS,
  DS,
  FS,
  GS,
  LDTR,
  TR,
  /** Holds the next stack segment while a change of ring can still fault. */
  NewStack,
}

/** Where the processor keeps its state in the arena, in words. The general registers come first. */
export enum Word {
  Eip = 9,
  /** EFLAGS without the six arithmetic flags. */
  SystemFlags,
  Result,
  Carries,
  /** Ticks until the run loop takes over again. */
  Remaining,
  Ring,
  /** 1 while the INTR pin is high. */
  InterruptRequest,
  /** Two words each: doubles, which count ticks. */
  Deadline = 16,
  ShadowedTick = 18,
  Cr0 = 20,
  Cr2 = Cr0 + 2,
  Cr3,
  Cr4,
  /** 1 if the shadow is that of a load of SS, which also holds debug exceptions back. */
  IsStackShadow,
  Segments = 32,
  Count = 128,
}

export enum Cr0 {
  ProtectedMode = 1 << 0,
  MonitorCoprocessor = 1 << 1,
  Emulation = 1 << 2,
  TaskSwitched = 1 << 3,
  ExtensionType = 1 << 4,
  NumericError = 1 << 5,
  WriteProtect = 1 << 16,
  AlignmentMask = 1 << 18,
  NotWriteThrough = 1 << 29,
  CacheDisable = 1 << 30,
  Paging = 1 << 31,
}

export enum Cr4 {
  TimeStampDisable = 1 << 2,
  DebugExtensions = 1 << 3,
  LargePages = 1 << 4,
  Pae = 1 << 5,
  GlobalPages = 1 << 7,
}

export enum Efer {
  LongMode = 1 << 8,
  NoExecute = 1 << 11,
}

export const REGISTER_NAMES = {
  1: ["al", "cl", "dl", "bl", "ah", "ch", "dh", "bh"],
  2: ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"],
  4: ["eax", "ecx", "edx", "ebx", "esp", "ebp", "esi", "edi"],
} as const;

export const SEGMENT_NAMES = ["es", "cs", "ss", "ds", "fs", "gs", "ldtr", "tr", "ss"] as const;
