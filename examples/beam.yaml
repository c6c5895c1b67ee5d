description: Five modes of a lightly damped beam, with a force and a velocity sensor at the same point.

parameters:
  damping: 0.005
  place: 0.16        # along the beam, from 0 to 1
  b1: "sin(1 * pi * place)"
  b2: "sin(2 * pi * place)"
  b3: "sin(3 * pi * place)"
  b4: "sin(4 * pi * place)"
  b5: "sin(5 * pi * place)"

# Mode k has a natural frequency of k² rad/s. The states are each mode's deflection and its rate.
plant:
  time: continuous
  A:
    - [0, 1, 0, 0, 0, 0, 0, 0, 0, 0]
    - [-1, "-2 * damping", 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
    - [0, 0, -16, "-8 * damping", 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 1, 0, 0, 0, 0]
    - [0, 0, 0, 0, -81, "-18 * damping", 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 1, 0, 0]
    - [0, 0, 0, 0, 0, 0, -256, "-32 * damping", 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 1]
    - [0, 0, 0, 0, 0, 0, 0, 0, -625, "-50 * damping"]
  B: [[0], [b1], [0], [b2], [0], [b3], [0], [b4], [0], [b5]]
  C: [[0, b1, 0, b2, 0, b3, 0, b4, 0, b5]]

noise:
  V: { diagonal: [0, 1, 0, 1, 0, 1, 0, 1, 0, 1] }
  W: 0.1

cost:
  Q: &energy { diagonal: [1, 1, 1, 1/16, 1, 1/81, 1, 1/256, 1, 1/625] }
  R: 0.1
  Z: *energy

initial:
  mean: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
  covariance: { diagonal: [0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01] }

sampling: { period: 0.01 }
horizon: 300
order: 4
