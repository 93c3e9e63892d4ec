# Nine robots form an arrow around the point that they agree on, among 30 Sybil identities.
rounds: 500
world: builtin

robots:
  count: 9
  links: {range: 6.0}
  formation:  # Metres from the agreed point, one row for each robot
    - [1.6, 0.0]
    - [0.8, 0.0]
    - [0.0, 0.0]
    - [-0.8, 0.0]
    - [-1.6, 0.0]
    - [1.0, 0.8]
    - [0.4, 1.5]
    - [1.0, -0.8]
    - [0.4, -1.5]
