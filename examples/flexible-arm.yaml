# A geared motor turns an arm through a springy shaft, and only the arm's angle is measured. The weights ask for small
# errors up to about 3 rad/s, with little voltage. An H-infinity norm near 1 means that both are met.
parameters: { stiffness: 40, motorInertia: 0.05, armInertia: 0.1, friction: 0.4, torquePerVolt: 0.5 }
plant:
  time: continuous
  equations:
    motor: motorSpeed
    motorSpeed: (torquePerVolt * volts - friction * motorSpeed - stiffness * (motor - arm)) / motorInertia
    arm: armSpeed
    armSpeed: (stiffness * (motor - arm) - 0.02 * armSpeed) / armInertia
inputs:
  - { name: volts, unit: V, limits: [-12, 12] }
outputs:
  - { name: arm, unit: rad, range: [-2, 2] }
objective: hinf
weights:
  sensitivity: { low: 100, crossover: 3, high: 0.5 }
  effort: 0.08
sampling: { period: 0.005 }
order: 2
