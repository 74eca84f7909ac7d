/* What misleads a backtrace: stale return addresses, tail calls, calls that do not return, and frames of any size. */
#include "runtime.h"

#define APART __attribute__((noinline))

static u32 seed = 1;
static u32 descend(int depth);

APART __attribute__((noreturn)) static void give_up(int depth) {
    for (;;) seed += descend(depth);
}

APART static u32 with_buffer(int depth) {
    volatile u32 unset[40];
    unset[depth] = descend(depth);
    return unset[depth] + 1;
}

APART static u32 with_array(int depth) {
    volatile u32 sized[1 + depth];
    sized[depth] = descend(depth);
    return sized[depth] * 3;
}

APART static u32 with_arguments(u32 a, u32 b, u32 c, int depth) {
    return a + descend(depth) * b + descend(depth / 2) * c;
}

APART static u32 by_tail_call(int depth) { return with_buffer(depth); }

static u32 (*volatile hooks[])(int) = {with_array, by_tail_call};

APART static u32 descend(int depth) {
    u32 choice = next_random(&seed) >> 8;
    if (depth == 0) return choice;
    switch (choice % 6) {
    case 0: return with_buffer(depth - 1) ^ choice;
    case 1: return with_arguments(choice, seed, 7, depth - 1) + 1;
    case 2: return hooks[choice >> 4 & 1](depth - 1) - 1;
    case 3: return by_tail_call(depth - 1);
    case 4: return descend(depth - 1) * descend(depth - 1);
    default: return choice;
    }
}

APART static void check(int holds) {
    if (!holds) give_up(6);
}

u32 run(void) {
    for (int round = 0;; round++) check(descend(8) == 1 || round < 300);
}
