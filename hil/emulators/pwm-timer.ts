import { AVRTimer, type AVRTimerConfig, type CPU } from 'avr8js';

/** What avr8js keeps private. Its version is pinned, and a test compares every edge with its plain timer's. */
interface TimerState extends Record<'tcnt' | 'ocrA' | 'ocrB' | 'divider' | 'lastCycle' | 'timerMode', number> {
  readonly countingUp: boolean;
  readonly updateDivider: boolean;
  readonly tcntUpdated: boolean;
}

const PHASE_CORRECT = 1;
const PHASE_AND_FREQUENCY_CORRECT = 4;

/**
 * Adds a timer that, in a phase-correct mode, sleeps until its next match or turn. The plain one wakes at every count,
 * which at 16 MHz costs as much as running the instructions.
 */
export function addPwmTimer(cpu: CPU, config: AVRTimerConfig): void {
  const timer = new AVRTimer(cpu, config);
  const state = timer as unknown as TimerState;
  const { count } = timer;
  const maySleep = (): boolean =>
    (state.timerMode === PHASE_CORRECT || state.timerMode === PHASE_AND_FREQUENCY_CORRECT) &&
    state.divider > 0 &&
    !state.updateDivider &&
    !state.tcntUpdated;
  const countsTo = (mark: number): number => {
    const distance = state.countingUp ? mark - state.tcnt : state.tcnt - mark;
    return distance > 0 ? distance : Infinity;
  };
  timer.count = (reschedule = true, external = false) => {
    if (!reschedule || !maySleep()) return count(reschedule, external);
    count(false);
    const counts = Math.min(countsTo(state.ocrA), countsTo(state.ocrB), countsTo(state.countingUp ? timer.TOP : 0));
    cpu.addClockEvent(timer.count, state.lastCycle + state.divider * (counts < Infinity ? counts : 1) - cpu.cycles);
  };
  // A new mode, top or count applies from now, so the timer first catches up.
  for (const register of [config.TCCRA, config.TCCRB, config.TCNT, config.ICR].filter(Boolean)) {
    const write = cpu.writeHooks[register];
    cpu.writeHooks[register] = (...args) => {
      if (maySleep()) count(false);
      cpu.updateClockEvent(timer.count, 0);
      return write(...args);
    };
  }
}
