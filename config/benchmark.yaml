# The numerical study of Yemini, Nedić, Goldsmith and Gil: 15 agents agree on a number.
# Their nominal value is -0.9912667.
rounds: 400
world: none

robots:
  initial: benchmark/initial_values.csv
  links: benchmark/adjacency.csv

consensus:
  window: 100
  kappa: 10
  bound: 5

trust:
  source: uniform
  legitimate: 0.55
  malicious: 0.45
  width: 0.4

attackers:
  identities: 15
  attack: max_deviation
