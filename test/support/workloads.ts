/** QEMU, Bochs and v86 all print these for the kernels in guests/workloads. */
export const CHECKSUMS = {
  empty: "0000600d",
  loops: "003c3918",
  calls: "723ff3a5",
  faults: "fec4e2e5",
  syscalls: "44632701",
  switches: "5242b7d3",
};
