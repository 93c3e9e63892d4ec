# 15 robots agree on where to meet, and gather around that point.
# Two attackers pose as 30 robots, and try to lead the swarm to a corner.
rounds: 400
world: builtin

robots:
  count: 15
  dimension: 2
  links: {range: 5.0}

consensus:
  window: 30

trust:
  source: csi

attackers:
  identities: 30
  radios: 2
  attack: max_deviation
