# Every kind of place that takes text. Each name of the user's has "Zq" in it.
mesospike: 1
name: '../Zq $\frac$ "; exit(1); //'
duration: 1 ms
nodes:
  'Zq"); $\frac$ #':
    type: Population
    n: 2
    layout: {type: Box, size: 1 mm}
    initial: {v: Zq_rest + mV*rand()}
    cell:
      type: Cell
      model: "dv/dt = (current/nS - v)/Zq_tau : volt\ncurrent : amp"
      parameters: {Zq_tau: 1 ms, Zq_rest: 0 mV}
      threshold: v > Zq_rest
      reset: v = Zq_rest
      refractory: 2*Zq_tau
      trigger: level
      method: euler
  Zq tree:
    type: Population
    n: 1
    cell:
      type: BranchedCell
      resistivity: 1 ohm*m
      profiles: {g_Zq: {Zq_far: g_Zq*distance/mm}}
      morphology:
        soma: 20 um
        sections: [{name: Zq_twig, length: 9 um, diameter: 2 um, parent: soma, region: Zq_far}]
      cell:
        type: membrane
        area: 1 mm^2
        parts:
          - type: Channel
            name: Zq
            conductance: 1 S/m^2
            reversal: -mV
            opening: a*b
            gates: {a: {alpha: kHz, beta: kHz, speed: pi}, b: {steady: 1/2, tau: ms}}
          - {type: Pool, name: Zq_ion, channel: Zq, influx: 1 mM*m^2/A/s, rest: 1 mM, tau: 1 ms}
  Zq mass:
    type: Mass
    derivatives: {Zq_x: -Zq_x + Zq_u}
    inputs: {Zq_u: 0}
    outputs: {Zq_y: 2*Zq_x}
    noise: {Zq_x: 1/2}
    labels: ['=Zq $\frac$']
    time_unit: 1 ms
  Zq clock: {type: Kuramoto, n: 2, frequency: 1 Hz, distribution: lorentzian}
  Zq samples: {type: Sampled, values: [1, 2], interval: 1 ms, after: hold}
  Zq swapped:
    type: Surrogate
    derivatives: {rate: -rate/ms}
    inputs: {g: 0 nS}
    initial: {rate: 0 Hz}
    origin: fitted
    population: {type: Population, n: 1, cell: leaky_integrate_and_fire}
    meanings:
      g: {kind: conductance, port: current, default: 0 nS, reversal: E_L, voltage: v, block: v/mV}
edges:
  - source: &cells 'Zq"); $\frac$ #'
    target: *cells
    name: 'Zq */ $\frac$'
    via:
      - {type: STDP, w_max: 2 nS, pairing: all}
      - {type: Synapse, name: Zq, decay: 1 ms, reversal: Zq_rest, block: v/mV, normalize: area}
    weight: nS*distance/(2*mm)
    delay: ms*distance/mm
    wiring: {type: Gaussian, peak: 1, width: 9 mm, axes: x}
  - source: *cells
    target: *cells
    via:
      type: SynapseModel
      model: "dZq_s/dt = -Zq_s/ms : 1"
      on_pre: {Zq_path: v_post += Zq_s*mV}
      on_post: Zq_s += 1
      initial: {Zq_s: rand()}
  - source: Zq mass.Zq_y
    target: *cells
    via: {type: Conductance, reversal: 0 mV, voltage: v}
    gain: 1 nS
  - source: Zq samples
    target: Zq clock
    via: {type: PhaseResponse, response: Zq_k*sin(theta), gain: 1 Hz, parameters: {Zq_k: 1}}
record: [Zq mass.Zq_x]
measures:
  'Zq $\frac$': {kind: mean, source: Zq samples.value}
