export enum Page {
  Shift = 12,
  Size = 0x1000,
  OffsetMask = 0xfff,
  BaseMask = ~0xfff,
  /** How many fit in the 32-bit address space. */
  Count = 0x100000,
}

/** The bits of a paging-structure entry (Intel SDM volume 3, section 4.3). */
export enum PageBit {
  Present = 1 << 0,
  Writable = 1 << 1,
  User = 1 << 2,
  WriteThrough = 1 << 3,
  CacheDisable = 1 << 4,
  Accessed = 1 << 5,
  Dirty = 1 << 6,
  /** In a directory entry. In a table entry this bit is PAT. */
  Large = 1 << 7,
  Global = 1 << 8,
  /** Bit 63 of a PAE entry. A translation keeps it here, in place of a bit that the processor ignores. */
  NoExecute = 1 << 9,
}

/** Each kind of access is one bit, so that a set of permitted accesses is a mask. */
export enum Access {
  SupervisorRead = 1 << 0,
  UserRead = 1 << 1,
  SupervisorWrite = 1 << 2,
  UserWrite = 1 << 3,
  SupervisorFetch = 1 << 4,
  UserFetch = 1 << 5,

  Read = SupervisorRead | UserRead,
  Write = SupervisorWrite | UserWrite,
  Fetch = SupervisorFetch | UserFetch,
  User = UserRead | UserWrite | UserFetch,
  Any = Read | Write | Fetch,
}

/** The accesses that a page with these bits permits (SDM section 4.6). */
export function permittedAccesses(bits: number, writeProtect: boolean): number {
  if (!(bits & PageBit.Present)) return 0;
  let permitted: number = Access.Any;
  if (!(bits & PageBit.User)) permitted &= ~Access.User;
  if (!(bits & PageBit.Writable)) permitted &= writeProtect ? ~Access.Write : ~Access.UserWrite;
  if (bits & PageBit.NoExecute) permitted &= ~Access.Fetch;
  return permitted;
}

/** The bits of a page fault's error code (SDM figure 4-12). */
export enum PageFaultBit {
  Protection = 1 << 0,
  Write = 1 << 1,
  User = 1 << 2,
  Reserved = 1 << 3,
  Fetch = 1 << 4,
}
