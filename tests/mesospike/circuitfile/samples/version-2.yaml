mesospike: 2
duration: 20 ms
precision: float64
sample_interval: 2 ms
parameters: {level: 1}
nodes:
  P:
    type: Population
    n: 2
    cell:
      type: Cell
      model: "dx/dt = (a - x)/(10*ms) : 1"
      parameters: {a: $level}
      threshold: x > 9
      method: rk4
record: [P.x, {port: P.x, mean: true}]
measures: {x: {kind: mean, source: P.x.mean}}
