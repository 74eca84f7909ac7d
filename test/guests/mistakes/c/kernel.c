/* A correct kernel in the style of the tutorials. Each -D name in cases.tsv adds one mistake, and "blame NAME" marks
 * the line at fault. With PANICS it has a handler for every exception, and without it a crash is a triple fault. */
#include "x86.h"

#define PHYSICAL(pointer) ((uint32_t)(pointer) - BASE)
#define VIRTUAL(address) ((volatile uint32_t *)((address) + BASE))
#define ALIGNED __attribute__((aligned(4096)))
#define HEAP ((volatile uint32_t *)0x40000000)

enum { PRESENT = 1, WRITABLE = 2, USER = 4, DIRTY = 0x40, LARGE = 0x80, ALL = PRESENT | WRITABLE | USER };
enum { FRAME_A = 0x300000, FRAME_B = 0x301000, FREE_FRAME = 0x302000, SYSTEM_CALL = 48 };

struct __attribute__((packed)) pointer { uint16_t limit; uint32_t base; };
struct padded_pointer { uint16_t limit; uint32_t base; };
struct gate { uint16_t low, selector; uint8_t zero, type; uint16_t high; };
struct frame { uint32_t ds, registers[8], vector, error, eip, cs, eflags; };

extern char stubs[];
static uint64_t gdt[6];
static struct gate idt[256] ALIGNED;
static volatile uint32_t tss[26];
static volatile uint32_t ticks, clock_ticks, faults;
static uint8_t kernel_stack[4096], user_stack[4096];
static volatile uint32_t heap_table[1024] ALIGNED;
static struct {
#ifdef UNALIGNED_DIRECTORY
    uint32_t before[8];
#endif
    volatile uint32_t entries[1024];
} directory ALIGNED;
static struct {
#ifdef UNALIGNED_TABLE
    uint32_t before[72];
#endif
    volatile uint32_t entries[1024];
} low_table ALIGNED;

static void print(const char *text)
{
    while (*text) outb(0xe9, *text++);
}

static void panic(const char *text)
{
    print(text);
    for (;;) __asm__ volatile("cli; hlt");
}

static void check(int holds)
{
    if (!holds) outb(0xf4, 1);
}

static void load_gdt(void)
{
    uint32_t base = (uint32_t)tss;
#ifdef SMALL_TSS
    uint32_t limit = 7;
#else
    uint32_t limit = sizeof tss - 1;
#endif
    gdt[1] = 0x00cf9a000000ffff;
    gdt[2] = 0x00cf92000000ffff;
    gdt[3] = 0x00cffa000000ffff;
    gdt[4] = 0x00cff2000000ffff;
    gdt[5] = limit | (uint64_t)(base & 0xffffff) << 16 | 0x89ull << 40 | (uint64_t)(base >> 24) << 56;
#if defined PADDED_GDT_POINTER
    static struct padded_pointer pointer;
#else
    static struct pointer pointer;
#endif
    pointer.limit = sizeof gdt - 1;
    pointer.base = (uint32_t)gdt;
#ifdef SHORT_GDT
    pointer.limit = 3 * 8 - 1;
#endif
    __asm__ volatile("lgdt %0" : : "m"(pointer) : "memory"); /* blame PADDED_GDT_POINTER, blame SHORT_GDT */
#ifdef MOV_TO_CS
    __asm__ volatile("mov %w0, %%cs" : : "r"(8)); /* blame MOV_TO_CS */
#endif
    __asm__ volatile("ljmp $8, $1f; 1: mov %w0, %%ds; mov %w0, %%es; mov %w0, %%ss" : : "r"(0x10));
}

static void set_gate(int vector, uint8_t type)
{
    uint32_t handler = (uint32_t)stubs + 16 * vector;
    idt[vector].low = handler;
    idt[vector].high = handler >> 16;
#ifdef GATE_SELECTOR
    idt[vector].selector = 0x10; /* blame GATE_SELECTOR */
#else
    idt[vector].selector = 8;
#endif
    idt[vector].type = type;
}

static void load_idt(void)
{
#ifdef PANICS
    for (int vector = 0; vector < 32; vector++) set_gate(vector, 0x8e);
#endif
    set_gate(14, 0x8e);
    for (int vector = 32; vector < 48; vector++) set_gate(vector, 0x8e);
#ifdef RING0_GATE
    set_gate(SYSTEM_CALL, 0x8e);
#else
    set_gate(SYSTEM_CALL, 0xee);
#endif
#ifdef PADDED_IDT_POINTER
    struct padded_pointer pointer = { sizeof idt - 1, (uint32_t)idt };
#else
    struct pointer pointer = { sizeof idt - 1, (uint32_t)idt };
#endif
#ifdef SHORT_IDT
    pointer.limit = 256 - 1;
#endif
    __asm__ volatile("lidt %0" : : "m"(pointer) : "memory"); /* blame PADDED_IDT_POINTER, blame SHORT_IDT */
}

static void start_interrupts(void)
{
#ifndef PIC_NOT_REMAPPED
    outb(0x20, 0x11), outb(0x21, 0x20), outb(0x21, 4), outb(0x21, 1);
#endif
    outb(0xa0, 0x11), outb(0xa1, 0x28), outb(0xa1, 2), outb(0xa1, 1);
#ifdef CASCADE_MASKED
    outb(0x21, 0xfc); /* blame CASCADE_MASKED */
#else
    outb(0x21, 0xf8);
#endif
    outb(0xa1, 0xfe);
    outb(0x43, 0x34), outb(0x40, 0xa9), outb(0x40, 0x04);
    outb(0x70, 0x0b), outb(0x71, 0x42);
    sti(); /* blame PIC_NOT_REMAPPED */
    while (ticks < 3) __asm__ volatile("hlt");
    while (clock_ticks < 3) continue;
}

static void read_disk(void)
{
    static uint16_t sector[256];
    outb(0x1f6, 0xe0), outb(0x1f2, 1), outb(0x1f3, 0), outb(0x1f4, 0), outb(0x1f5, 0), outb(0x1f7, 0x20);
#ifndef DISK_BUSY
    while ((inb(0x1f7) & 0x88) != 0x08) continue;
#endif
    insw(0x1f0, sector, 256); /* blame DISK_BUSY */
    check(sector[0] == 0);
}

static void start_paging(void)
{
#ifdef KERNEL_NOT_MAPPED
    const int pages = 256;
#else
    const int pages = 1024;
#endif
    for (int page = 0; page < pages; page++) low_table.entries[page] = page << 12 | ALL;
#if defined SUPERVISOR_DIRECTORY
    uint32_t entry = PHYSICAL(low_table.entries) | PRESENT | WRITABLE;
#elif defined LARGE_WITHOUT_PSE
    uint32_t entry = ALL | LARGE;
#else
    uint32_t entry = PHYSICAL(low_table.entries) | ALL;
#endif
    directory.entries[BASE >> 22] = entry; /* blame SUPERVISOR_DIRECTORY, blame LARGE_WITHOUT_PSE, blame UNALIGNED_TABLE */
#if defined VIRTUAL_TABLE_ADDRESS
    entry = (uint32_t)heap_table | ALL;
#elif defined READ_ONLY_DIRECTORY
    entry = PHYSICAL(heap_table) | PRESENT;
#else
    entry = PHYSICAL(heap_table) | ALL;
#endif
    directory.entries[256] = entry; /* blame VIRTUAL_TABLE_ADDRESS, blame READ_ONLY_DIRECTORY */
#ifdef VIRTUAL_DIRECTORY_ADDRESS
    write_cr3((uint32_t)directory.entries); /* blame VIRTUAL_DIRECTORY_ADDRESS */
#else
    write_cr3(PHYSICAL(directory.entries)); /* blame UNALIGNED_DIRECTORY, blame KERNEL_NOT_MAPPED when high */
#endif
    uint32_t cr0;
    __asm__ volatile("mov %%cr0, %0" : "=r"(cr0));
    __asm__ volatile("mov %0, %%cr0" : : "r"(cr0 | 0x80010000) : "memory"); /* blame KERNEL_NOT_MAPPED when low */
}

static void use_heap(void)
{
#ifdef IDT_UNMAPPED
    low_table.entries[PHYSICAL(idt) >> 12] = 0; /* blame IDT_UNMAPPED */
    invlpg(idt);
#endif
    HEAP[0] = 1;
    *VIRTUAL(FRAME_B) = 2;
    heap_table[0] = FRAME_B | ALL; /* blame STALE_MOVED */
#ifndef STALE_MOVED
    invlpg(HEAP);
#endif
    check(HEAP[0] == 2);

    HEAP[0] = 3;
    heap_table[0] &= ~DIRTY; /* blame STALE_DIRTY */
#ifndef STALE_DIRTY
    invlpg(HEAP);
#endif
    HEAP[0] = 4;
    check(heap_table[0] & DIRTY);

    heap_table[0] &= ~WRITABLE; /* blame STALE_PROTECTED */
#ifndef STALE_PROTECTED
    invlpg(HEAP);
#endif
    HEAP[0] = 5;
    check(faults == 2);

    heap_table[0] = 0; /* blame STALE_UNMAPPED */
#ifndef STALE_UNMAPPED
    invlpg(HEAP);
#endif
    check(HEAP[0] == 5 && faults == 3);

    /* These need no flush: one gives a right, and nothing uses the other. */
    heap_table[1] = FRAME_B | PRESENT;
    check(HEAP[1024] == 4);
    heap_table[1] |= WRITABLE;
    HEAP[1024] = 6;
    heap_table[1] = 0;
}

static void add_table(void)
{
    volatile uint32_t *table = VIRTUAL(FREE_FRAME);
#ifndef UNCLEARED_TABLE
    for (int index = 0; index < 1024; index++) table[index] = 0;
#endif
    table[0] = FRAME_A | ALL;
    directory.entries[257] = FREE_FRAME | ALL; /* blame UNCLEARED_TABLE */
    check(HEAP[1 << 20] == 5);
}

#ifdef STACK_OVERFLOW
static int recurse(volatile int depth)
{
    volatile int local = depth;
    return depth < 0 ? 0 : recurse(depth + 1) - local; /* blame STACK_OVERFLOW */
}
#endif

#ifdef SSE
__attribute__((target("sse2"))) static void add_vectors(void)
{
    typedef int vector __attribute__((vector_size(16)));
    static volatile vector total;
    total += total; /* blame SSE */
}
#endif

static void user_program(void)
{
    __asm__ volatile("std; int $48"); /* blame RING0_GATE */
}

static void enter_ring_3(void)
{
#ifndef NO_ESP0
    tss[1] = (uint32_t)kernel_stack + sizeof kernel_stack;
#endif
#ifndef NO_SS0
    tss[2] = 0x10;
#endif
#ifndef NO_LTR
    __asm__ volatile("ltr %w0" : : "r"(0x28)); /* blame SMALL_TSS */
#endif
    __asm__ volatile("mov %w0, %%ds; mov %w0, %%es" : : "r"(0x23));
    __asm__ volatile("push $0x23; push %0; push $0x202; push $0x1b; push %1; iret" /* blame NO_ESP0, blame NO_SS0, blame NO_LTR */
                     : : "r"(user_stack + sizeof user_stack), "r"(user_program));
}

static void system_call(void)
{
    static char buffer[16];
    const char *from = "ok\n";
    char *to = buffer + 8;
    uint32_t count = 3;
    __asm__ volatile("rep movsb" : "+S"(from), "+D"(to), "+c"(count) : : "memory"); /* blame NO_CLD */
    print(buffer + 8);
    outb(0xf4, buffer[9] != 'k');
}

static void page_fault(void)
{
    uint32_t address;
    __asm__ volatile("mov %%cr2, %0" : "=r"(address));
    if (address != (uint32_t)HEAP) panic("page fault\n");
    faults++;
#if defined MAPS_NOTHING
    print("fault\n");
#elif defined MAPS_READ_ONLY
    heap_table[0] = FRAME_A | PRESENT;
#else
    heap_table[0] = FRAME_A | ALL;
#endif
}

void dispatch(struct frame *frame)
{
    if (frame->vector == SYSTEM_CALL) return system_call();
    if (frame->vector == 14) return page_fault();
    if (frame->vector < 32) panic("exception\n");
    if (frame->vector == 32) ticks++;
    if (frame->vector == 40) clock_ticks++, outb(0x70, 0x0c), inb(0x71);
#ifndef NO_SLAVE_EOI
    if (frame->vector >= 40) outb(0xa0, 0x20);
#endif
#ifndef NO_EOI
    outb(0x20, 0x20);
#endif
}

void kmain(void)
{
#ifdef EARLY_STI
    sti(); /* blame EARLY_STI */
    while (ticks == 0) __asm__ volatile("hlt");
#endif
    load_gdt();
    load_idt();
    start_interrupts();
    read_disk();
    start_paging();
    use_heap();
    add_table();
#ifdef STACK_OVERFLOW
    recurse(0);
#endif
#ifdef FLOAT
    volatile double share = ticks; /* blame FLOAT */
    check(share > 0);
#endif
#ifdef SSE
    add_vectors();
#endif
    enter_ring_3();
}
