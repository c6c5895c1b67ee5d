/* ---- Fixed-point arithmetic. What does not fit 32 bits saturates, and is noted. ---- */
#if defined(__GNUC__) && !defined(MINLOOP_PORTABLE) && defined(__AVR_HAVE_MUL__)
#include "avr.h"
#elif defined(__GNUC__) && !defined(MINLOOP_PORTABLE) && defined(__ARM_FEATURE_DSP) && defined(__thumb2__)
#include "dsp.h"
#else
#if defined(__GNUC__) && !defined(MINLOOP_PORTABLE) && defined(__thumb__) && !defined(__thumb2__)
#include "thumb.h"
#else
#include "portable.h"
#endif
#include "common.h"
#endif

/* The value less the nearest multiple of the period. */
MINLOOP_INLINE int32_t minloop_wrap(int32_t value, int32_t period) {
    value %= period;
    return value > period / 2 ? value - period : value < -(period / 2) ? value + period : value;
}
