description: A small heated block is held at a temperature, with the tests that a team would keep in CI.

parameters:
  capacity: 0.4        # J/K, of the block
  loss: 0.25           # W/K, to the room
  lag: 0.3             # s, of the sensor

plant:                 # temperatures are above the room's
  time: continuous
  A: [[-loss / capacity, 0], [1 / lag, -1 / lag]]
  B: [[1 / capacity], [0]]
  C: [[0, 1]]

states: [{ name: block, unit: K }, { name: probe, unit: K }]
inputs:
  - { name: power, unit: W, fullScale: 24, maxEffort: 3, disturbance: 2, pins: { pwm: 9, enable: 7 } }
outputs:
  - { name: heat, unit: K, range: [-10, 90], plausible: [-8, 85], maxError: 1, noise: 0.2, setpoint: 40, integral: true }

sampling: { period: 0.02 }
horizon: infinite

spread: { capacity: 20%, loss: [0.2, 0.3] }   # what `minloop trials` draws from

scenario:                                     # what `minloop hil` does first
  - { at: 2.5, setpoints: { heat: 50 } }

scenarios:                                    # and then
  - name: warms up
    duration: 4
    expect:
      settle: { heat: { within: 1.5, by: 3.5 } }
      overshoot: { heat: 25% }
      busy: 20%
  - name: weak heater in a draught
    duration: 6
    plant: { parameters: { loss: 0.3 } }
    faults: [{ actuator: power, gain: 80% }, { sensor: heat, dropped: 10% }]
    expect: { bounds: { block: [-5, 60] }, saturation: 40% }
  - name: broken wire
    duration: 1
    faults: [{ sensor: heat, from: 0.5, stuck: 90 }]
    expect: { fault: reading }
