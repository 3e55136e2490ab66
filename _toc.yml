format: jb-book
root: nbs/index
parts:
  - caption: I have results to compare
    chapters:
      - file: nbs/guide/label
      - file: nbs/guide/own_data
      - file: nbs/guide/which_test
      - file: nbs/guide/questions
      - file: nbs/guide/many
      - file: nbs/guide/planning
      - file: nbs/guide/assumptions
      - file: nbs/guide/own_learner
      - file: nbs/beyond/index
        sections:
          - file: nbs/beyond/validity
          - file: nbs/beyond/power
          - file: nbs/experiments/speed
  - caption: I am reading the paper
    chapters:
      - file: nbs/betting/coin
        sections:
          - file: nbs/betting/stakes
          - file: nbs/betting/predictions
      - file: nbs/paper/method
        sections:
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
      - file: nbs/proofs/index
        sections:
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
      - file: nbs/paper/experiments
        sections:
          - file: nbs/experiments/label_shift
          - file: nbs/experiments/concept_shift
          - file: nbs/experiments/effect_of_m
          - file: nbs/experiments/llm
          - file: nbs/experiments/census
          - file: nbs/experiments/validity
          - file: nbs/experiments/explorer
          - file: nbs/guide/cluster
      - file: nbs/paper/map
        sections:
          - file: nbs/paper/notes
      - file: nbs/beyond/where_it_fails
  - caption: Reference
    chapters:
      - file: nbs/reference/command_line
      - file: nbs/api
      - file: nbs/reference/answer
      - file: nbs/reference/doubts
      - file: nbs/reference/files
      - file: nbs/reference/label
      - file: nbs/reference/state
      - file: nbs/reference/formats
        sections:
          - file: nbs/reference/format_test
          - file: nbs/reference/format_audit
          - file: nbs/reference/format_state
          - file: nbs/reference/format_label
          - file: nbs/reference/format_rank
  - caption: Under the hood
    chapters:
      - file: nbs/source/guarantees
        sections:
          - file: nbs/source/stream
            sections:
              - file: nbs/bets/stakes
              - file: nbs/bets/mixture
              - file: nbs/bets/running
              - file: nbs/bets/mean
              - file: nbs/bets/orders
              - file: nbs/bets/two_sample
              - file: nbs/bets/against_reference
              - file: nbs/bets/margins
              - file: nbs/bets/auto
              - file: nbs/bets/checks
              - file: nbs/bets/sampling
              - file: nbs/bets/reuse
          - file: nbs/source/audit
            sections:
              - file: nbs/testing/audit
              - file: nbs/bets/fixed_set
              - file: nbs/bets/outlook
              - file: nbs/bets/drawing
              - file: nbs/bets/bar
              - file: nbs/bets/these_rows
              - file: nbs/bets/population
              - file: nbs/bets/set_deadline
              - file: nbs/proofs/audit
          - file: nbs/source/one_look
            sections:
              - file: nbs/bets/deadline
              - file: nbs/bets/rounds
              - file: nbs/bets/hedge
              - file: nbs/bets/exact
              - file: nbs/bets/worst_case
              - file: nbs/testing/budget
          - file: nbs/source/ranking
            sections:
              - file: nbs/testing/ordering
              - file: nbs/proofs/ranking
              - file: nbs/bets/fixed_stakes
              - file: nbs/testing/contests
              - file: nbs/testing/judged_contests
              - file: nbs/jobs/slices
      - file: nbs/source/index
        sections:
          - file: nbs/source/ground
            sections:
              - file: nbs/package
              - file: nbs/ground/errors
              - file: nbs/ground/words
              - file: nbs/ground/state
              - file: nbs/ground/storage
              - file: nbs/ground/moved
              - file: nbs/rows/batches
              - file: nbs/rows/inputs
              - file: nbs/rows/predictors
              - file: nbs/rows/strata
          - file: nbs/source/testing
            sections:
              - file: nbs/testing/methods
              - file: nbs/testing/panel
              - file: nbs/testing/referee
              - file: nbs/testing/decisions
              - file: nbs/testing/estimates
              - file: nbs/testing/alarms
              - file: nbs/testing/doubts
              - file: nbs/testing/results
              - file: nbs/testing/saving
              - file: nbs/testing/audit_brief
              - file: nbs/testing/audit_inputs
              - file: nbs/testing/audit_draws
              - file: nbs/testing/audit_rounds
              - file: nbs/testing/audit_verdict
              - file: nbs/testing/audit_results
              - file: nbs/testing/audit_saving
              - file: nbs/testing/entrants
              - file: nbs/testing/league
              - file: nbs/testing/league_alarms
              - file: nbs/testing/planning
              - file: nbs/testing/designs
              - file: nbs/testing/one_look
          - file: nbs/source/files
            sections:
              - file: nbs/files/streams
              - file: nbs/files/columns
              - file: nbs/files/headers
              - file: nbs/files/delimited
              - file: nbs/files/quotes
              - file: nbs/files/records
              - file: nbs/files/parquet
              - file: nbs/files/workbooks
              - file: nbs/files/frames
              - file: nbs/files/tables
              - file: nbs/files/logs
              - file: nbs/files/tools/runs
              - file: nbs/files/tools/lm_eval
              - file: nbs/files/tools/inspect_ai
              - file: nbs/files/tools/promptfoo
              - file: nbs/files/tools/promptfoo_csv
              - file: nbs/files/tools/openai_evals
              - file: nbs/files/tools/swe_bench
              - file: nbs/files/tools/label_studio
              - file: nbs/files/cells
              - file: nbs/files/values
              - file: nbs/files/labels
              - file: nbs/files/signals
              - file: nbs/files/keys
              - file: nbs/files/stacks
              - file: nbs/files/items
              - file: nbs/files/merging
              - file: nbs/files/rows
              - file: nbs/files/pairs
              - file: nbs/files/clusters
              - file: nbs/files/pooling
              - file: nbs/files/ledger
              - file: nbs/files/rubric
              - file: nbs/files/sheets
              - file: nbs/files/filled
          - file: nbs/source/jobs
            sections:
              - file: nbs/jobs/flags
              - file: nbs/jobs/sources
              - file: nbs/jobs/settings
              - file: nbs/jobs/reading
              - file: nbs/jobs/compare
              - file: nbs/jobs/progress
              - file: nbs/jobs/losses
              - file: nbs/jobs/judge
              - file: nbs/jobs/answer
              - file: nbs/jobs/state_file
              - file: nbs/jobs/label
              - file: nbs/jobs/label_flags
              - file: nbs/jobs/deck
              - file: nbs/jobs/showing
              - file: nbs/jobs/labelling
              - file: nbs/jobs/handouts
              - file: nbs/jobs/rank
              - file: nbs/jobs/rank_settings
              - file: nbs/jobs/systems
              - file: nbs/jobs/season
              - file: nbs/jobs/ranking
              - file: nbs/jobs/survey
          - file: nbs/source/views
            sections:
              - file: nbs/views/brief
              - file: nbs/views/table
              - file: nbs/views/verdict
              - file: nbs/views/summary
              - file: nbs/views/slices
              - file: nbs/views/ranking
              - file: nbs/views/standing
              - file: nbs/views/survey
              - file: nbs/views/report
              - file: nbs/views/page
              - file: nbs/views/page_source
              - file: nbs/views/charts/theme
              - file: nbs/views/charts/wealth
              - file: nbs/views/charts/intervals
              - file: nbs/views/charts/power
          - file: nbs/source/experiments
            sections:
              - file: nbs/experiments/simulation
              - file: nbs/experiments/catalog
              - file: nbs/experiments/studies
              - file: nbs/experiments/audits
              - file: nbs/experiments/one_look
              - file: nbs/experiments/leaderboards
              - file: nbs/experiments/reproduce
              - file: nbs/experiments/pools
              - file: nbs/experiments/census_data
              - file: nbs/experiments/sources
              - file: nbs/experiments/engine
              - file: nbs/experiments/blocks
              - file: nbs/experiments/actors
              - file: nbs/experiments/private_ray
              - file: nbs/experiments/demo
          - file: nbs/source/cli
            sections:
              - file: nbs/cli/main
              - file: nbs/cli/parser
              - file: nbs/cli/shell
              - file: nbs/cli/label
              - file: nbs/cli/compare
              - file: nbs/cli/rank
              - file: nbs/cli/columns
              - file: nbs/cli/plan
              - file: nbs/cli/experiments
