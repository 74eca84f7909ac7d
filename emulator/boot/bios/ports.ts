// Int 14h and int 17h: the serial and parallel ports that the data area lists.
import type { Bios } from "./bios.ts";
import { AH, AL, type Call, DX, type Service, select } from "./call.ts";
import { Bda, element, type Field } from "./data-area.ts";

const Uart = { Data: 0, DivisorHigh: 1, LineControl: 3, LineStatus: 5, ModemStatus: 6 } as const;
const DIVISOR_LATCH = 0x80;
const LINE_FORMAT = 0x1f;
const DATA_READY = 0x01;
const LINE_ERRORS = 0x1e;
const SERIAL_TIMEOUT = 0x80;
const BAUD_RATES = [110, 150, 300, 600, 1200, 2400, 4800, 9600];
const UART_CLOCK = 115_200;
/** About a second of timer ticks. */
const RECEIVE_PATIENCE = 18;

const Printer = { Data: 0, Status: 1, Control: 2 } as const;
const PrinterControl = { Strobe: 0x01, Running: 0x04, Selected: 0x08 } as const;
const PRINTER_TIMEOUT = 0x01;
const PRINTER_STATUS_BITS = 0xf8;
/** The acknowledge and error lines are active low, and the BIOS reports them the right way up. */
const PRINTER_ACTIVE_LOW = 0x48;

type PortService = (call: Call, bios: Bios, base: number) => void;

/** Serves the port that DX numbers in a list of the data area. One that is not there times out. */
function onListedPort(list: Field, length: number, timeout: number, service: PortService): Service {
  return (call, bios) => {
    const base = call.get(DX) < length ? bios.data.get(element(list, call.get(DX))) : 0;
    if (base === 0 || base > 0xfff8) call.set(AH, timeout);
    else service(call, bios, base);
  };
}

const onUart = (service: PortService): Service => onListedPort(Bda.SerialPorts, 4, SERIAL_TIMEOUT, service);
const onPrinter = (service: PortService): Service => onListedPort(Bda.ParallelPorts, 3, PRINTER_TIMEOUT, service);

function getSerialStatus(call: Call, { ports }: Bios, base: number): void {
  call.set(AH, ports.read(base + Uart.LineStatus, 1));
  call.set(AL, ports.read(base + Uart.ModemStatus, 1));
}

function initialiseSerial(call: Call, bios: Bios, base: number): void {
  const { ports } = bios;
  const divisor = Math.round(UART_CLOCK / BAUD_RATES[call.get(AL) >> 5]);
  ports.write(base + Uart.LineControl, 1, DIVISOR_LATCH);
  ports.write(base + Uart.Data, 1, divisor);
  ports.write(base + Uart.DivisorHigh, 1, divisor >> 8);
  ports.write(base + Uart.LineControl, 1, call.get(AL) & LINE_FORMAT);
  getSerialStatus(call, bios, base);
}

function send(call: Call, { ports }: Bios, base: number): void {
  ports.write(base + Uart.Data, 1, call.get(AL));
  call.set(AH, ports.read(base + Uart.LineStatus, 1) & ~SERIAL_TIMEOUT);
}

function receive(call: Call, { ports, data }: Bios, base: number): void {
  const status = ports.read(base + Uart.LineStatus, 1);
  const waited = call.resumed ? data.get(Bda.SerialTicksWaited) + 1 : 0;
  data.set(Bda.SerialTicksWaited, waited);
  if (status & DATA_READY) {
    call.set(AL, ports.read(base + Uart.Data, 1));
    call.set(AH, status & LINE_ERRORS);
  } else if (waited < RECEIVE_PATIENCE) call.unfinished = true;
  else call.set(AH, status | SERIAL_TIMEOUT);
}

export const serial: Service = select(AH, {
  0x00: onUart(initialiseSerial),
  0x01: onUart(send),
  0x02: onUart(receive),
  0x03: onUart(getSerialStatus),
});

function getPrinterStatus(call: Call, { ports }: Bios, base: number): void {
  call.set(AH, (ports.read(base + Printer.Status, 1) & PRINTER_STATUS_BITS) ^ PRINTER_ACTIVE_LOW);
}

function print(call: Call, bios: Bios, base: number): void {
  const { Strobe, Running, Selected } = PrinterControl;
  bios.ports.write(base + Printer.Data, 1, call.get(AL));
  bios.ports.write(base + Printer.Control, 1, Selected | Running | Strobe);
  bios.ports.write(base + Printer.Control, 1, Selected | Running);
  getPrinterStatus(call, bios, base);
}

export const printer: Service = select(AH, {
  0x00: onPrinter(print),
  0x01: onPrinter(getPrinterStatus),
  0x02: onPrinter(getPrinterStatus),
});
