format: jb-book
root: nbs/index
parts:
  - caption: Testing by betting
    chapters:
      - file: nbs/betting/coin
      - file: nbs/betting/stakes
      - file: nbs/betting/predictions
  - caption: The method
    chapters:
      - file: nbs/rows/nulls
      - file: nbs/rows/reference
      - file: nbs/rows/learners
      - file: nbs/bets/wealth
      - file: nbs/bets/imputed
      - file: nbs/bets/imputed_counts
      - file: nbs/bets/likelihood_ratio
      - file: nbs/bets/ppi
      - file: nbs/bets/combination
      - file: nbs/testing/sequential
  - caption: The theorems
    chapters:
      - file: nbs/proofs/index
      - file: nbs/proofs/checks
      - file: nbs/proofs/ville
      - file: nbs/proofs/soft_rank
      - file: nbs/proofs/dominance
      - file: nbs/proofs/enumeration
      - file: nbs/proofs/identifiability
      - file: nbs/proofs/validity
      - file: nbs/proofs/robustness
      - file: nbs/proofs/power_label_shift
      - file: nbs/proofs/power_concept_shift
      - file: nbs/proofs/composite
      - file: nbs/proofs/baselines
      - file: nbs/proofs/growth
  - caption: The experiments
    chapters:
      - file: nbs/experiments/label_shift
      - file: nbs/experiments/concept_shift
      - file: nbs/experiments/effect_of_m
      - file: nbs/experiments/llm
      - file: nbs/experiments/census
      - file: nbs/experiments/validity
      - file: nbs/experiments/explorer
      - file: nbs/experiments/speed
  - caption: Beside the paper
    chapters:
      - file: nbs/paper/map
      - file: nbs/paper/notes
  - caption: Beyond the paper
    chapters:
      - file: nbs/beyond/where_it_fails
      - file: nbs/bets/stakes
      - file: nbs/bets/mixture
      - file: nbs/bets/mean
      - file: nbs/bets/two_sample
      - file: nbs/bets/against_reference
      - file: nbs/bets/auto
      - file: nbs/bets/checks
      - file: nbs/testing/planning
      - file: nbs/beyond/validity
      - file: nbs/beyond/power
  - caption: Guides
    chapters:
      - file: nbs/guide/own_data
      - file: nbs/guide/assumptions
      - file: nbs/guide/planning
      - file: nbs/guide/own_learner
      - file: nbs/guide/cluster
  - caption: Reference
    chapters:
      - file: nbs/api
  - caption: Inside the test
    chapters:
      - file: nbs/package
      - file: nbs/ground/moved
      - file: nbs/ground/words
      - file: nbs/testing/doubts
      - file: nbs/ground/errors
      - file: nbs/ground/state
      - file: nbs/rows/batches
      - file: nbs/rows/inputs
      - file: nbs/rows/predictors
      - file: nbs/testing/methods
      - file: nbs/testing/panel
      - file: nbs/testing/referee
      - file: nbs/testing/results
      - file: nbs/testing/saving
  - caption: Inside the experiments
    chapters:
      - file: nbs/experiments/simulation
      - file: nbs/experiments/catalog
      - file: nbs/experiments/studies
      - file: nbs/experiments/reproduce
      - file: nbs/experiments/pools
      - file: nbs/experiments/census_data
      - file: nbs/experiments/sources
      - file: nbs/experiments/engine
      - file: nbs/experiments/blocks
      - file: nbs/experiments/actors
      - file: nbs/experiments/private_ray
  - caption: Inside the command line
    chapters:
      - file: nbs/files/streams
      - file: nbs/files/columns
      - file: nbs/files/delimited
      - file: nbs/files/records
      - file: nbs/files/logs
      - file: nbs/files/tables
      - file: nbs/files/values
      - file: nbs/files/rows
      - file: nbs/files/ledger
      - file: nbs/cli/main
      - file: nbs/experiments/demo
      - file: nbs/jobs/settings
      - file: nbs/jobs/progress
      - file: nbs/jobs/compare
      - file: nbs/views/summary
  - caption: Inside the charts
    chapters:
      - file: nbs/views/charts/theme
      - file: nbs/views/charts/power
      - file: nbs/views/charts/wealth
      - file: nbs/views/report
