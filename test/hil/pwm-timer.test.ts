import { AVRIOPort, AVRTimer, CPU, portBConfig, portDConfig, timer0Config, timer1Config } from 'avr8js';
import { expect, it } from 'vitest';
import { EmulatedUno } from '../../hil/emulators/emulated-uno.js';
import { addPwmTimer } from '../../hil/emulators/pwm-timer.js';
import { Random } from '../../src/numerics/linalg/random.js';
import { seeds } from '../support/random.js';

/** Every change of the pins, with its cycle, while duties are written at random and the timer is stopped and started. */
function edges(addTimer, config, seed) {
  const [cpu, random, found] = [new CPU(new Uint16Array(16)), new Random(seed), []];
  for (const port of [portBConfig, portDConfig]) {
    new AVRIOPort(cpu, port).addListener((value) => found.push([cpu.cycles, value]));
    cpu.writeData(port.DDR, 0xff);
  }
  addTimer(cpu, config);
  const top = config.bits === 16 ? 400 : 255;
  const write = (register, value) => {
    if (config.bits === 16) cpu.writeData(register + 1, value >> 8);
    cpu.writeData(register, value & 0xff);
  };
  const [modeA, modeB, clock] = config.bits === 16 ? [0xa2, 0x10, 1] : [0xa1, 0, 2];
  cpu.writeData(config.TCCRA, modeA);
  cpu.writeData(config.TCCRB, modeB);
  if (config.ICR) write(config.ICR, top);
  cpu.writeData(config.TCCRB, modeB | clock);
  while (cpu.cycles < 200_000) {
    cpu.cycles += random.integer(1, 4);
    cpu.tick();
    const draw = random.integer(0, 4000);
    if (draw < 4)
      write(draw % 2 ? config.OCRA : config.OCRB, Math.max(0, Math.min(top, random.integer(-40, top + 40))));
    if (draw === 4 && random.uniform() < 0.3) cpu.writeData(config.TCCRB, modeB);
    if (draw > 3997) cpu.writeData(config.TCCRB, modeB | clock);
  }
  return found;
}

it.each(seeds(4))("a timer that sleeps moves its pins in the same cycles as avr8js's own, for seed %i", (seed) => {
  for (const config of [timer0Config, timer1Config]) {
    const plain = edges((cpu) => new AVRTimer(cpu, config), config, seed);
    expect(plain.length).toBeGreaterThan(80);
    expect(edges(addPwmTimer, config, seed)).toEqual(plain);
  }
});

it('a 16-bit duty shows only once both of its bytes are written', () => {
  const uno = new EmulatedUno(':00000001FF');
  const seen = [
    [1, 0x02],
    [0, 0xff],
    [1, 0x03],
    [0, 0x02],
  ].map(([byte, value]) => {
    uno.cpu.writeData(timer1Config.OCRA + byte, value);
    return uno.compareValue(9);
  });
  expect(seen).toEqual([0, 0x2ff, 0x2ff, 0x302]);
});
