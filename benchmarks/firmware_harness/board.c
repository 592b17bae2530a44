/* The harness on a bare Cortex-M4: QEMU's mps2-an386, with files through Arm's semihosting. */
#include <string.h>

#include "harness.h"

#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define TIMER ((volatile uint32_t *)0x40000000) /* CMSDK timer 0, which counts down at 25 MHz */
enum { CONTROL, VALUE, RELOAD };
#define INSTRUCTIONS_PER_TICK 40 /* with -icount shift=0, an instruction takes 1 ns */
#define PAINT 0xC5C5C5C5u

enum { SYS_OPEN = 1, SYS_WRITE0 = 4, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };
enum { MODE_RB = 1, MODE_WB = 5, EXIT_WELL = 0x20026, EXIT_BADLY = 0x20023 };

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_limit[], stack_top[];
static uintptr_t input, output;

static uintptr_t semihost(uintptr_t operation, const void *argument)
{
    register uintptr_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void stop(const char *complaint)
{
    if (complaint)
        semihost(SYS_WRITE0, complaint);
    semihost(SYS_EXIT, (void *)(complaint ? EXIT_BADLY : EXIT_WELL));
}

static uintptr_t open_file(const char *name, uintptr_t mode)
{
    uintptr_t handle = semihost(SYS_OPEN, (uintptr_t[]){(uintptr_t)name, mode, strlen(name)});
    if (handle == UINTPTR_MAX)
        stop("a file cannot be opened\n");
    return handle;
}

size_t read_bytes(void *into, size_t size)
{
    return size - semihost(SYS_READ, (uintptr_t[]){input, (uintptr_t)into, size});
}

void write_bytes(const void *from, size_t size)
{
    semihost(SYS_WRITE, (uintptr_t[]){output, (uintptr_t)from, size});
}

uint64_t work_done(void)
{
    static uint32_t last;
    uint32_t before = last;
    last = TIMER[VALUE];
    return (uint64_t)(before - last) * INSTRUCTIONS_PER_TICK;
}

/* A loop of a known length shows that the timer counts instructions. */
static void start_timer(void)
{
    uint32_t turns = 500000;
    TIMER[RELOAD] = TIMER[VALUE] = UINT32_MAX;
    TIMER[CONTROL] = 1;
    work_done();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc", "memory");
    uint64_t counted = work_done();
    if (counted < 999900 || counted > 1000100)
        stop("the timer does not count instructions\n");
}

/* The harness's own frames are included. */
uint64_t deepest_stack(void)
{
    const uint32_t *word = stack_limit;
    while (*word == PAINT)
        word++;
    return (uint64_t)(stack_top - word) * sizeof *word;
}

void reset(void)
{
    uint32_t *in_use;
    CPACR |= 0xFu << 20; /* turn on the floating-point unit */
    __asm__ volatile("dsb\n isb\n mov %0, sp" : "=r"(in_use) : : "memory");
    for (volatile uint32_t *word = stack_limit; word < in_use; word++)
        *word = PAINT;
    memcpy(data_start, data_image, (size_t)(data_end - data_start) * sizeof *data_start);
    memset(bss_start, 0, (size_t)(bss_end - bss_start) * sizeof *bss_start);
    input = open_file("calls", MODE_RB);
    output = open_file("states", MODE_WB);
    start_timer();
    run_night();
    stop(NULL);
}

static void fault(void)
{
    stop("the processor faulted\n");
}

/* The linker script puts the stack's top before these. Other faults escalate to the hard fault. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, fault, fault};
