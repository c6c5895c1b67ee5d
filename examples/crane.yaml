description: A laboratory gantry crane carries a load 0.8 m in 4 s, while the hoist shortens the rope from 1 m to 0.4 m.

parameters:
  g: 9.81
  trolley: 2          # kg
  load: 0.8           # kg
  friction: 3         # N s/m
  phase: "pi * min(t, 3) / 3"                            # the hoist runs for the first 3 s
  rope: "0.7 + 0.3 * cos(phase)"                         # m
  ropeRate: "-0.1 * pi * sin(phase)"                     # m/s
  ropeAccel: "-pi^2 / 30 * cos(phase) * step(3 - t)"     # m/s²
  tension: "load * (g - ropeAccel)"                      # N

states:
  - { name: position, unit: m }      # of the trolley, from its goal
  - { name: speed, unit: m/s }
  - { name: swing, unit: rad }
  - { name: swing rate, unit: rad/s }
inputs:
  - { name: force, unit: N, fullScale: 12, pins: { pwm: 9, direction: 8, enable: 7 } }
outputs:
  - { name: position, unit: m, range: [-1, 0.25], pin: A0 }
  - { name: swing, unit: rad, range: [-0.5, 0.5], pin: A1 }

# For small swings:  trolley p'' = force - friction p' + tension swing
#                    rope swing'' = -p'' - 2 ropeRate swing' - g swing
plant:
  time: continuous
  A:
    - [0, 1, 0, 0]
    - [0, "-friction / trolley", "tension / trolley", 0]
    - [0, 0, 0, 1]
    - [0, "friction / trolley / rope", "-(g + tension / trolley) / rope", "-2 * ropeRate / rope"]
  B: [[0], ["1 / trolley"], [0], ["-1 / trolley / rope"]]
  C: [[1, 0, 0, 0], [0, 0, 1, 0]]

noise:
  V: { diagonal: [0, 0.0005, 0, 0.002] }      # a rough rail, and draughts on the load
  W: { diagonal: [4e-6, 1.6e-5] }             # 2 mm and 4 mrad

cost:
  Q: { diagonal: ["1 + 6 * t^2", 0.5, 40, 1] }   # being away from the goal matters more as time runs out
  R: 0.15
  Z: { diagonal: [100, 10, 100, 10] }

initial:
  mean: [-0.8, 0, 0, 0]
  covariance: { diagonal: [1e-4, 0, 4e-4, 4e-4] }

sampling: { period: 0.01 }
horizon: 400
order: 2
