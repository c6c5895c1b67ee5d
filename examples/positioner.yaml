description: A stage whose motor saturates under the gains that LQG gives it. `minloop tune` lowers its true cost.

parameters:
  mass: 1              # kg

plant:
  time: continuous
  A: [[0, 1], [0, -0.2 / mass]]
  B: [[0], [1 / mass]]
  C: [[1, 0]]

states: [{ name: position, unit: m }, { name: speed, unit: m/s }]
inputs: [{ name: force, unit: N, fullScale: 1.5 }]
outputs: [{ name: position, unit: m, range: [-10, 10] }]

noise: { V: { diagonal: [0, 0.3] }, W: 0.0004 }
cost: { Q: { diagonal: [1, 0] }, R: 0.0001 }
sampling: { period: 0.05 }
horizon: infinite

spread: { mass: 15% }
