description: A positioning stage has a fast tachometer, and a camera that sees its position late and only now and then.

parameters:
  mass: 1.5          # kg
  friction: 2        # N s/m

plant:
  time: continuous
  A: [[0, 1], [0, "-friction / mass"]]
  B: [[0], ["1 / mass"]]
  C: [[0, 1], [1, 0]]

# The weights and noises are in plain terms, in each channel's own unit.
states: [{ name: position, unit: m, maxError: 0.005 }, { name: speed, unit: m/s }]
inputs:
  - { name: force, unit: N, fullScale: 10, maxEffort: 2, disturbance: 0.5, every: 2 }
outputs:
  - { name: tachometer, unit: m/s, range: [-0.5, 0.5], noise: 0.004 }
  - { name: camera, unit: m, range: [-0.05, 0.05], noise: 0.0003, every: 8, delay: 0.02 }

initial: { mean: [0.01, 0] }
sampling: { period: 0.005 }
horizon: infinite
order: 2
