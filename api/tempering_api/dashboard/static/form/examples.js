// Jobs to start from. Their data are made up here.

const between = (low, high, more = {}) => ({ low, high, ...more });

export const EXAMPLES = [
  {
    title: "Hills and wells",
    about: "Two parameters, so you can watch the replicas roam the landscape.",
    kind: "expression",
    formula: "0.08*(x**2 + y**2) + sin(1.7*x + cos(1.3*y))*cos(1.5*y - 0.4*x)",
    parameters: { x: between(-6, 6), y: between(-5, 5) },
    values: { name: "Hills and wells", "stop.seconds": 20 },
  },
  {
    title: "A ringing signal",
    about: "Fit a damped wave, with no first guess of its frequency.",
    kind: "model",
    formula: "volts ~ a*exp(-t/tau)*cos(2*pi*f*t + phase)",
    parameters: {
      a: between(0, 20),
      tau: between(0.01, 100, { kind: "log" }),
      f: between(0.1, 8),
      phase: between(-3.1416, 3.1416),
    },
    values: { name: "A ringing signal" },
    data: { file: ringing() },
  },
  {
    title: "A cluster of atoms",
    about: "The least energy of 38 atoms: 114 dimensions, and countless minima.",
    kind: "expression",
    formula: "4*sum(pdist(x)**-12 - pdist(x)**-6)",
    parameters: { x: between(-2.5, 2.5, { shape: "38, 3" }) },
    values: { name: "A cluster of atoms", "stop.seconds": 60, "stop.target": -173.9284 },
  },
  {
    title: "The largest can",
    about: "Maximize a volume, under a constraint on the surface.",
    kind: "expression",
    formula: "pi * radius**2 * height",
    parameters: { radius: between(0, 10), height: between(0, 20) },
    values: {
      name: "The largest can",
      direction: "maximize",
      constraints: "2*pi*radius*(radius + height) <= 300",
    },
  },
  {
    title: "A round trip",
    about: "The shortest tour through 60 towns, drawn as a map.",
    kind: "spec",
    text: `name = "A round trip"

[parameters]
tour = { permutation = 60 }

[objective]
expression = "sum(hypot(x[tour] - x[then], y[tour] - y[then]))"

[objective.let]
x = "arange(60)**2 * 37 % 101"
y = "arange(60)**3 * 11 % 67"
then = "roll(tour, -1)"
`,
  },
  {
    title: "The largest cut",
    about: "Split 61 nodes in two, so that the most edges join the two sides.",
    kind: "spec",
    text: `name = "The largest cut"
direction = "maximize"

[parameters]
side = { low = 0, high = 1, type = "int", shape = [61] }

[objective]
expression = "sum(side[i] != side[(i + 1) % 61]) + sum(side[i] != side[(i + 3) % 61])"
let = { i = "arange(61)" }
`,
  },
  {
    title: "Tuning with your workers",
    about: "Your own programs ask for trials and tell their results.",
    kind: "spec",
    text: `name = "Tuning with your workers"

[parameters]
rate = { low = 1e-5, high = 1, scale = "log" }
depth = { low = 1, high = 12, type = "int" }
kernel = { choices = ["rbf", "poly"] }

[objective]
external = true

[stop]
evaluations = 50
`,
  },
];

function ringing() {
  // A fixed stream of noise (Park and Miller's generator), so that the example always fits alike.
  let state = 2024;
  const uniform = () => (state = (state * 16807) % 2147483647) / 2147483647;
  const row = (_, at) => {
    const t = at / 32;
    const noise = 0.5 * (uniform() + uniform() + uniform() - 1.5);
    return `${t},${(5 * Math.exp(-t / 2.2) * Math.cos(2 * Math.PI * 1.3 * t + 0.6) + noise).toFixed(3)}\n`;
  };
  return new File(["t,volts\n", ...Array.from({ length: 160 }, row)], "ringing.csv");
}
