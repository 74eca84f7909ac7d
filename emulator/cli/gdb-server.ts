// The socket on which GDB is served.
import { createServer, type Server, type Socket } from "node:net";
import { InputError } from "../common/errors.ts";
import { Debugger } from "../debugger/debugger.ts";
import { frame, PacketReader } from "../debugger/gdb/packets.ts";
import { GdbStub } from "../debugger/gdb/stub.ts";
import type { Progress } from "../debugger/sliced.ts";
import type { Run } from "../explain/run.ts";
import { Turns } from "./event-loop.ts";
import { standardError, standardOutput } from "./streams.ts";

const LOOPBACK = "127.0.0.1";
/** How GDB begins. A web page can also reach loopback, but it has to begin with an HTTP method. */
const GREETING = /^[+$\-\cC]/;

interface ServeOptions {
  /** Called between two slices of a move. On "waiting" it should wait a while for input. */
  readonly between: (progress: Progress) => void | Promise<void>;
  readonly limit?: number;
}

/** One GDB, from its first byte on. */
class Connection {
  isOpen = true;
  /** It is kept until the end of a move, because Ctrl-C may come in one piece with the packet that starts it. */
  isInterrupted = false;
  private readonly reader = new PacketReader();
  private readonly packets: string[] = [];
  private acknowledges = true;
  private lastSent = "";
  private wake = (): void => {};

  constructor(
    readonly socket: Socket,
    greeting: string,
  ) {
    socket.setNoDelay().on("data", (bytes: string) => this.receive(bytes));
    socket.on("close", () => {
      this.isOpen = false;
      this.wake();
    });
    this.receive(greeting);
  }

  /** Undefined once GDB has gone. */
  async next(): Promise<string | undefined> {
    while (this.isOpen && this.packets.length === 0) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    return this.packets.shift();
  }

  send(data: string): void {
    this.lastSent = frame(data);
    this.write(this.lastSent);
  }

  private write(bytes: string): void {
    if (this.socket.writable) this.socket.write(bytes, "latin1");
  }

  private receive(bytes: string): void {
    for (const received of this.reader.read(bytes)) {
      if (received.kind === "interrupt") this.isInterrupted = true;
      else if (this.acknowledges) this.write({ packet: "+", damaged: "-", again: this.lastSent }[received.kind]);
      if (received.kind !== "packet") continue;
      if (received.data === "QStartNoAckMode") this.acknowledges = false;
      this.packets.push(received.data);
    }
    this.wake();
  }
}

export class GdbServer {
  private readonly sockets = new Set<Socket>();
  private connection: Connection | undefined;
  private onCall = (): void => {};

  private constructor(private readonly server: Server) {
    server.on("connection", (socket) => this.greet(socket));
  }

  /** Port 0 takes any that is free. */
  static async listen(port: number): Promise<GdbServer> {
    const server = createServer();
    await new Promise<void>((resolve, reject) => {
      server.on("error", ({ code, message }: NodeJS.ErrnoException) => {
        const reason = { EADDRINUSE: "it is in use, perhaps by another emulator", EACCES: "permission is denied" }[
          code ?? ""
        ];
        reject(new InputError(`cannot listen for GDB on port ${port}: ${reason ?? message}. Choose another port`));
      });
      server.listen(port, LOOPBACK, resolve);
    });
    return new GdbServer(server);
  }

  get port(): number {
    const address = this.server.address();
    return typeof address === "object" && address ? address.port : 0;
  }

  /** Whether a GDB waits to be served. */
  get isCalled(): boolean {
    return this.connection !== undefined;
  }

  /** Waits for GDB, and lets it drive the machine until it leaves or the guest ends. */
  async serve(run: Run, { between, limit }: ServeOptions): Promise<NonNullable<GdbStub["farewell"]>> {
    const connection = await this.call();
    const debug = new Debugger(run);
    debug.waitsForInput = true;
    debug.limit = limit ?? debug.limit;
    const stub = new GdbStub(debug, (data) => {
      standardOutput.flush();
      connection.send(data);
    });
    try {
      for (let packet = await connection.next(); packet !== undefined; packet = await connection.next()) {
        const turns = new Turns();
        for (const progress of stub.answer(packet)) {
          await between(progress);
          if (turns.isDue) await turns.give();
          if (connection.isInterrupted || !connection.isOpen) debug.interrupt();
        }
        connection.isInterrupted = false;
        if (stub.farewell) return stub.farewell;
      }
      return "detached";
    } finally {
      await new Promise<void>((resolve) => connection.socket.end(resolve));
      this.connection = undefined;
    }
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async call(): Promise<Connection> {
    if (!this.connection) standardError.write(`Waiting for GDB: target remote ${LOOPBACK}:${this.port}\n`);
    while (!this.connection) {
      await new Promise<void>((resolve) => {
        this.onCall = resolve;
      });
    }
    return this.connection;
  }

  /** A script that only tries whether the port is open says nothing, and is not taken for GDB. */
  private greet(socket: Socket): void {
    this.sockets.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => this.sockets.delete(socket));
    socket.setEncoding("latin1").once("data", (greeting: string) => {
      if (this.connection || !GREETING.test(greeting)) {
        socket.destroy();
        return;
      }
      this.connection = new Connection(socket, greeting);
      this.onCall();
    });
  }
}
