// The small functions that generated C may need. A file gets only those that it calls.
import { readFileSync } from 'node:fs';
import type { NumberFormat } from '../../runtime/format.js';
import { packageFile } from '../../src/node/package-file.js';
import type { CNames } from './c-names.js';
import { SCHEDULE_HELPERS } from './c-schedule-helpers.js';

/** Each with those that it calls, which come before it. */
const HELPERS = {
  bits: {
    calls: [],
    text: 'MINLOOP_INLINE uint32_t minloop_bits(float value) { const union { float real; uint32_t bits; } it = {value}; return it.bits; }',
  },
  bounds: {
    calls: [],
    text: `#define MINLOOP_HIGHEST ((int32_t)0x7fffffffL)
#define MINLOOP_LOWEST (-MINLOOP_HIGHEST - 1)`,
  },
  exceeds: {
    calls: [],
    text: `/* Whether |value| > |size|, or the value is NaN. Without their signs, the bits of floats are in the same order. */
MINLOOP_INLINE int minloop_exceeds(float value, float size) {
    const union { float real; uint32_t bits; } a = {value}, b = {size};
    return sizeof(int) == 2 ? (a.bits & 0x7fffffffUL) > (b.bits & 0x7fffffffUL) : a.bits << 1 > b.bits << 1;
}`,
  },
  outside: {
    calls: [],
    text: `/* Whether the value is not within its bounds. Where those have zero between them, its bits tell at less cost. */
MINLOOP_INLINE int minloop_outside(float value, float low, float high) {
    const union { float real; uint32_t bits; } it = {value}, least = {low}, most = {high};
    if (low > 0.0f || high < 0.0f) return !(value >= low && value <= high);
    return (int32_t)it.bits > (int32_t)(most.bits & 0x7fffffffUL) || it.bits > (least.bits | 0x80000000UL);
}`,
  },
  carry: {
    calls: ['exceeds'],
    text: `/* *sum += term. *rest keeps what rounding leaves over, so that a slow integrator loses nothing. If the sum was the larger,
 * that is exact, and a further term of zero changes nothing. An AVR saves time by being told so. */
MINLOOP_INLINE int minloop_carry(float *sum, float *rest, float term) {
    const float before = *sum, due = term + *rest, total = before + due;
    *sum = total, *rest = due - (total - before);
    return sizeof(int) == 2 && !minloop_exceeds(due, before);
}`,
  },
  rounded: {
    calls: [],
    text: `/* The nearest whole number, with halves rounded up. It must fit. */
static int32_t minloop_rounded(float value) {
    const int32_t whole = (int32_t)value;
    return whole + (value - (float)whole >= 0.5f) - (value - (float)whole < -0.5f);
}`,
  },
  to_stored: {
    calls: ['bounds', 'rounded'],
    text: `/* A finite reading, as stored. It saturates, and then sets the flag. */
static int32_t minloop_to_stored(uint8_t *saturated, float reading, float factor) {
    const float value = reading * factor;
    if (value >= -2147483648.0f && value < 2147483648.0f) return minloop_rounded(value);
    *saturated = 1;
    return value < 0.0f ? MINLOOP_LOWEST : MINLOOP_HIGHEST;
}`,
  },
  to_fixed: {
    calls: ['bounds'],
    text: `/* Rounds towards zero, and saturates. */
static int32_t minloop_to_fixed(minloop_controller *c, float value) {
    if (value > -2147483648.0f && value < 2147483648.0f) return (int32_t)value;
    c->saturated = 1;
    return value > 0.0f ? MINLOOP_HIGHEST : MINLOOP_LOWEST;
}`,
  },
  ...SCHEDULE_HELPERS,
} as const;

export type CHelper = keyof typeof HELPERS;

const PREAMBLE = `#if defined(__AVR__) /* Its compiler does better to load values again at a branch than to keep them. */
#define MINLOOP_INLINE static inline __attribute__((always_inline, unused))
#define MINLOOP_RARELY(condition) __extension__({ __asm__ volatile("" ::: "memory"); (condition); })
#elif defined(__GNUC__)
#define MINLOOP_INLINE static inline __attribute__((always_inline, unused))
#define MINLOOP_RARELY(condition) __builtin_expect(!!(condition), 0)
#else
#define MINLOOP_INLINE static inline
#define MINLOOP_RARELY(condition) (condition)
#endif`;

/** Our own text with its names given the controller's prefix, so that several controllers go into one program. */
export function prefixed(text: string, { name, upper }: CNames): string {
  return text.replace(/\b(minloop|MINLOOP)_/g, (_, word) => `${word === 'minloop' ? name : upper}_`);
}

/** The macros that all printed code uses, and these functions. */
export function helpersText(used: ReadonlySet<CHelper>, names: CNames): string {
  const withCalls = (helper: CHelper): CHelper[] => [helper, ...HELPERS[helper].calls.flatMap(withCalls)];
  const needed = new Set<string>([...used].flatMap(withCalls));
  const texts = Object.entries(HELPERS).flatMap(([helper, { text }]) => (needed.has(helper) ? [text] : []));
  return prefixed([PREAMBLE, ...texts].join('\n'), names);
}

/** The fixed-point arithmetic of runtime/kernels, as one text. */
export function kernelsText(format: NumberFormat, names: CNames): string {
  const inlined = (file: string): string =>
    readFileSync(packageFile(`runtime/kernels/${file}`), 'utf8').replace(/^#include "(.+)"\n/gm, (_, other: string) =>
      inlined(other),
    );
  return prefixed(`#define MINLOOP_BITS ${format === 'q15' ? 16 : 32}\n${inlined('fixed.h').trimEnd()}`, names);
}
