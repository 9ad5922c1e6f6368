models: [regression.lgs, markov.lgs]
overrides:
  seed: [1]
output: results
