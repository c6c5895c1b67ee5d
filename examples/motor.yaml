description: A DC motor holds the speed that a knob sets, whatever its load.

parameters:
  resistance: 2        # ohm
  inductance: 0.004    # H
  constant: 0.05       # N m/A, and V s/rad
  inertia: 0.0003      # kg m², with a flywheel
  friction: 0.00002    # N m s/rad

plant:
  time: continuous
  equations:                             # the rate of each state
    current: (voltage - resistance * current - constant * speed) / inductance
    speed: (constant * current - friction * speed) / inertia

inputs:
  - name: voltage
    unit: V
    fullScale: 12
    maxEffort: 6                         # how much effort a tolerable error is worth
    disturbance: 1
    pins: { pwm: 9, direction: 8, enable: 7 }
outputs:
  - name: speed
    unit: rad/s
    range: [-320, 320]                   # of the knob
    encoder: { pins: [2, 3], counts: 400, speed: true }
    maxError: 20
    setpoint: { value: 0, pin: A0 }
    integral: true                       # no steady error; a number gives its time constant

sampling: { period: 0.005 }
horizon: infinite

scenario:                                # what `minloop hil` does to it
  - { at: 0.1, setpoints: { speed: 100 } }
  - { at: 1.2, loads: { voltage: -2 } }  # a load of 0.05 N m takes as much as 2 V give
