description: A pendulum on a cart is swung up from hanging, and then balanced, through two encoders and an H-bridge.

parameters:
  g: 9.81
  cart: 0.5          # kg
  bob: 0.2           # kg, at the end of a light rod
  rod: 0.3           # m
  friction: 0.1      # N s/m, on the cart
  drag: 0.0005       # N m s/rad, in the pivot

# The angle is zero upright, and positive towards positive positions.
plant:
  time: continuous
  where:                                 # quantities that the equations share
    turning: g * sin(angle) - drag * spin / (bob * rod)
    pull: force - friction * speed + bob * (rod * spin^2 * sin(angle) - turning * cos(angle))
    acceleration: pull / (cart + bob * sin(angle)^2)
  equations:                             # the rate of each state
    position: speed
    speed: acceleration
    angle: spin
    spin: (turning - acceleration * cos(angle)) / rod
  trajectory:                            # planned from rest to rest
    from: { angle: pi, position: 0 }
    to: { angle: 0, position: 0 }
    duration: 2
    limits: { force: [-6, 6], position: [-0.35, 0.35] }

states:
  - { name: position, unit: m, maxError: 0.1 }
  - { name: speed, unit: m/s }
  - { name: angle, unit: rad, maxError: 0.1 }
  - { name: spin, unit: rad/s, disturbance: 0.5 }       # draughts on the bob, in rad/s²
inputs:
  - { name: force, unit: N, fullScale: 12, deadBand: 0.4, maxEffort: 3, disturbance: 0.1, pins: { pwm: 9, direction: 8, enable: 7 } }
outputs:                                 # each encoder's noise is that of its counts
  - { name: position, unit: m, encoder: { pins: [2, 3], counts: 400, per: 0.08 } }     # an 80 mm pulley
  - { name: angle, unit: rad, wrap: true, encoder: { pins: [5, 6], counts: 2400 } }    # power it up hanging

initial:
  covariance: { diagonal: [1e-4, 0, 1e-4, 1e-4] }

sampling: { period: 0.01 }
board: { end: steady, pwmFrequency: 20000 }             # balances for ever after the swing
