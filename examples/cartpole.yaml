description: An inverted pendulum on a cart, linearised upright.

states: [position, speed, angle, angle rate]
inputs: [{ name: force, unit: N }]
outputs: [{ name: position, unit: m }, { name: angle, unit: rad }]

plant:
  time: continuous
  A: [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]
  B: [[0], [1.82], [0], [4.55]]
  C: [[1, 0, 0, 0], [0, 0, 1, 0]]

noise:
  V: { diagonal: [0, 0.01, 0, 0.01] }
  W: { diagonal: [1e-5, 1e-5] }

cost:
  Q: { diagonal: [10, 0, 10, 0] }
  R: 0.1
  Z: { diagonal: [10, 0, 10, 0] }

initial:
  mean: [0.1, 0.1, 0.1, 0.1]
  covariance: { diagonal: [0.01, 0.01, 0.01, 0.01] }

sampling: { period: 0.01 }
horizon: 300
order: 2
