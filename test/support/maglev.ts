/** The Quanser MAGLEV at a gap of 6 mm, with these keys on its gap and on the whole problem. */
export const maglevWith = (gap: object, changes: object) => ({
  parameters: { Lc: 0.4125, Rt: 11, Km: 6.5308e-5, Mb: 0.068, g: 9.81 },
  plant: {
    time: 'continuous',
    equations: { gap: 'speed', speed: 'g - Km*current^2/(2*Mb*gap^2)', current: '(volts - Rt*current)/Lc' },
    operatingPoint: { gap: 0.006 },
  },
  inputs: [{ name: 'volts', limits: [0, 24], maxEffort: 5, disturbance: 0.5 }],
  outputs: [
    { name: 'gap', range: [0, 0.014], noise: 2e-5, maxError: 0.0005, setpoint: 0.006, integral: true, ...gap },
    { name: 'current', range: [0, 5], noise: 0.005 },
  ],
  sampling: { period: 0.002 },
  ...changes,
});
