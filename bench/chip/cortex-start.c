/* The vector table and reset handler of a bare Cortex-M program. */
#include <stdint.h>

extern uint32_t data_image, data_start, data_end, bss_end, stack_top;
int main(void);

void reset(void) {
#if defined(__ARM_FP)
    *(volatile uint32_t *)0xe000ed88 = 0xf << 20;
#endif
    const uint32_t *from = &data_image;
    for (volatile uint32_t *to = &data_start; to < &bss_end; to++) *to = to < &data_end ? *from++ : 0;
    main();
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {&stack_top, reset};
