# Estimates the speed of a swaying mast from a noisy position sensor, with the least worst-case error.
# C1 x is what to estimate. The board puts the estimate on its output, which acts on nothing.
objective: estimate
plant:
  time: continuous
  A: [[0, 1], [-9, -0.6]]
  B1: [[0, 0], [1, 0]] # the wind, and the sensor's noise
  C: [[1, 0]]
  D21: [[0, 0.02]]
  C1: [[0, 1]]
inputs:
  - { name: speed, unit: m/s, limits: [-5, 5] }
outputs:
  - { name: position, unit: m, range: [-2, 2] }
sampling: { period: 0.01 }
