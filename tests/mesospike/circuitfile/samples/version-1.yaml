mesospike: 1
name: sample
dt: 0.05 ms
duration: 1 s

parameters:
  g: 4 nS
  steepness: 0.5

definitions:
  adapting: {type: adex, b: 40 pA}

nodes:
  wave:
    type: Sampled
    values: {file: version-1.npz, key: ramp, unit: pA}
    interval: 1 ms
    after: hold
  CA1/E:
    type: Population
    cell: $adapting
    n: 3
    initial: {v: {array: [-70, -65, -60], unit: mV}}
  switch:
    type: Mass
    derivatives: {x: x - $steepness*x**3 + u}
    inputs: {u: 0}
    time_unit: 10 ms

edges:
  - {source: wave, target: CA1/E, cells: range(2)}
  - source: CA1/E
    target: CA1/E
    via: AMPA
    weight: $g / 2
    wiring:
      type: Matrix
      entries: {sparse: [0.5, 2], rows: [0, 2], columns: [1, 0], shape: [3, 3]}
    name: loop

record:
  - {port: CA1/E.v, mean: true}

measures:
  level: {kind: mean, source: switch.x}
  absent: null
