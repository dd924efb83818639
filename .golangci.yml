version: "2"
run:
  timeout: 30m
linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - noctx
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    misspell:
      ignore-rules: [referens] # Swedish, in a header
    # programs -> api, console, dispatch, workflows -> activities -> app -> providers, store -> refund
    depguard:
      rules:
        refund:
          # The simulation takes each provider's policy from the real settings and adapters.
          files: ["**/internal/refund/*.go", "!**/simulation_*", "!**/diagram_test.go"]
          deny:
            - {pkg: refundflow/, desc: the rules import nothing of ours}
        client:
          files: ["**/client/*.go", "!**/internal/**", "!$test"]
          deny:
            - {pkg: refundflow/, desc: the client links nothing of the server}
        providers-and-store:
          files: ["**/providers/**", "**/internal/store/*.go", "!$test"]
          deny:
            - {pkg: refundflow/internal/app, desc: imports run one way}
            - {pkg: refundflow/activities, desc: imports run one way}
            - {pkg: refundflow/workflows, desc: imports run one way}
            - {pkg: refundflow/internal/api, desc: imports run one way}
            - {pkg: refundflow/internal/console, desc: imports run one way}
            - {pkg: refundflow/internal/dispatch, desc: imports run one way}
            - {pkg: refundflow/internal/service, desc: imports run one way}
        app:
          files: ["**/internal/app/*.go"]
          deny:
            - {pkg: refundflow/activities, desc: imports run one way}
            - {pkg: refundflow/workflows, desc: imports run one way}
            - {pkg: refundflow/internal/api, desc: imports run one way}
            - {pkg: refundflow/internal/console, desc: imports run one way}
            - {pkg: refundflow/internal/dispatch, desc: imports run one way}
            - {pkg: refundflow/internal/service, desc: imports run one way}
        activities:
          files: ["**/activities/*.go"]
          deny:
            - {pkg: refundflow/workflows, desc: imports run one way}
            - {pkg: refundflow/internal/api, desc: imports run one way}
            - {pkg: refundflow/internal/console, desc: imports run one way}
            - {pkg: refundflow/internal/dispatch, desc: imports run one way}
            - {pkg: refundflow/internal/service, desc: imports run one way}
        workflows:
          files: ["**/workflows/*.go"]
          deny:
            - {pkg: refundflow/internal/api, desc: imports run one way}
            - {pkg: refundflow/internal/console, desc: imports run one way}
            - {pkg: refundflow/internal/dispatch, desc: imports run one way}
            - {pkg: refundflow/internal/service, desc: imports run one way}
        doors:
          files: ["**/internal/api/**", "**/internal/console/**", "**/internal/dispatch/**"]
          deny:
            - {pkg: refundflow/activities, desc: use package app}
            - {pkg: refundflow/internal/service, desc: imports run one way}
        product:
          files: ["$all", "!$test", "!**/internal/dev/**", "!**/sandbox/**", "!**/bench/**", "!**/faults/**", "!**/deploy/**", "!**/scripts/**"]
          deny:
            - {pkg: refundflow/internal/dev, desc: neither program links development support}
  exclusions:
    presets:
      - std-error-handling
    rules:
      # A test reads better with its figures in the call than hidden in a helper.
      - {path: _test\.go, linters: [unparam], text: always receives}
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - refundflow
